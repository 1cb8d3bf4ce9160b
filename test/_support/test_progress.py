import io

import pytest

import qiskit_phase as qp
from qiskit_phase import paper
from qiskit_phase._support import progress
from qiskit_phase.cli import main


@pytest.fixture
def attach(monkeypatch):
    """Give a function that replaces standard error by a terminal or by a pipe."""
    monkeypatch.setattr(progress, "DELAY", 0)

    def attached(terminal):
        stream = io.StringIO()
        stream.isatty = lambda: terminal
        monkeypatch.setattr("sys.stderr", stream)
        return stream

    return attached


@pytest.mark.parametrize("terminal", [False, True])
@pytest.mark.parametrize("options", [{}, {"progress": True}])
def test_the_library_shows_bars_only_if_asked_at_a_terminal(attach, terminal, options, tmp_path):
    problem, stream = qp.poisson(paper.plate(100)), attach(terminal)
    problem.reorder("optimized", effort=0.01, **options)
    qp.summarize(problem, **options)
    qp.truncate(problem, max_terms=10, **options)
    qp.save(problem, tmp_path / "op", **options)
    if terminal and options:
        assert all(
            w in stream.getvalue() for w in ("Ordering", "Converting", "Selecting", "Saving")
        )
    else:
        assert not stream.getvalue()


@pytest.mark.parametrize("terminal", [False, True])
def test_the_command_shows_bars_at_a_terminal(attach, terminal):
    stream = attach(terminal)
    assert main(["demo"]) == 0
    assert ("Converting" in stream.getvalue()) == bool(stream.getvalue()) == terminal
