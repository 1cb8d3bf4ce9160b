import runpy
from pathlib import Path

import pytest

import qiskit_phase as qp
from qiskit_phase._support import resources

ROOT = Path(__file__).parents[2]


def test_no_reader_takes_more_than_it_asks_for(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    readers = runpy.run_path(str(ROOT / "benchmarks" / "readers.py"))
    for path, read in readers["write_files"](tmp_path, 50):
        readers["shorten"](path)
        read(path)
        peak, request = readers["peak_and_request"](path, read)
        assert peak < request + 2**17, path.name


def test_short_numbers_are_refused_where_long_ones_fit(tmp_path, monkeypatch):
    monkeypatch.setattr(resources, "SMALL_BYTES", 0)
    monkeypatch.setattr(resources, "available_memory", lambda: 250_000)
    path = tmp_path / "load.txt"
    path.write_text("0.12345678901234567\n" * 1000)
    assert len(qp.read_array(path)) == 1000
    path.write_text("1\n" * 10_000)
    with pytest.raises(MemoryError, match="Use a smaller file"):
        qp.read_array(path)
