import os
import shutil
import sys
from pathlib import Path

import pytest
from support import run_python

import qiskit_phase as qp
from qiskit_phase import visualization
from qiskit_phase._support import resources

CONVERT = """
    import qiskit_phase as qp
    print(qp.__file__, qp.to_sparse_pauli_op([[1.0, 2.0], [2.0, 1.0]]).to_list())
"""


def test_import_is_silent_and_light():
    result = run_python("""
        import sys, qiskit_phase, qiskit_phase.cli
        heavy = {"matplotlib", "distributed", "dask", "pyarrow", "qiskit_algorithms", "paulikit"}
        sys.exit(", ".join(heavy & set(sys.modules)) or 0)
    """)
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")


def test_a_second_process_compiles_nothing():
    code = """
        import qiskit_phase as qp, qiskit_phase.paper, skfem
        qp.to_sparse_pauli_op(qp.poisson(qp.paper.plate(100)))
    """
    run_python(code)
    log = run_python(code, NUMBA_DEBUG_CACHE="1").stdout
    assert "data loaded" in log
    assert "data saved" not in log


def test_works_where_no_cache_can_be_written(tmp_path):
    package = tmp_path / "qiskit_phase"
    shutil.copytree(Path(qp.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    # A file in a folder's place stops even a user whom permissions do not.
    for folder in [package, *filter(Path.is_dir, package.rglob("*"))]:
        (folder / "__pycache__").touch()
    blocked = os.fspath(package / "__pycache__" / "home")
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], blocked)
    result = run_python(CONVERT, cwd=tmp_path, **homes)
    assert result.stdout == f"{package / '__init__.py'} [('I', (1+0j)), ('X', (2+0j))]\n"


@pytest.mark.parametrize(
    ("module", "extra", "call"),
    [
        ("pyarrow", "parquet", lambda: qp.save([[1.0]], "unused")),
        ("matplotlib.pyplot", "visualization", lambda: visualization.plot_spectrum([[1.0]])),
    ],
)
def test_a_missing_extra_says_what_to_install(monkeypatch, module, extra, call):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"pip install 'qiskit-phase\[{extra}\]'"):
        call()


def test_a_containers_limit_counts(tmp_path):
    files = {"max": "1000", "current": "700", "stat": "anon 500\ninactive_file 200\n"}
    for name, text in files.items():
        (tmp_path / f"memory.{name}").write_text(text)
    assert list(resources._cgroup_room(tmp_path)) == [500]
    (tmp_path / "memory.max").write_text("max")
    assert list(resources._cgroup_room(tmp_path)) == []
