import json
import os
import re
import shutil
import sys
import tarfile
from pathlib import Path

import pytest
from support import run_python

import qiskit_phase as qp
from qiskit_phase import visualization
from qiskit_phase._support.optional import EXTRAS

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
    library = module.partition(".")[0]
    with pytest.raises(
        ImportError, match=rf"pip install '{library}>=.*pip install '\.\[{extra}\]'"
    ):
        call()


def test_the_install_hints_are_the_extras_of_the_project():
    text = (Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8")
    table = text.partition("[project.optional-dependencies]")[2].partition("\nall =")[0]
    declared = {
        (extra, requirement)
        for extra, listed in re.findall(r"(?m)^(\w+) = (\[.*\])$", table)
        for requirement in json.loads(listed)
    }
    assert declared == set(EXTRAS.values())


def test_works_without_compiling():
    code = """
        import numpy as np, qiskit_phase as qp, qiskit_phase.paper
        from scipy import sparse
        matrix = sparse.coo_array(([1, 2j, 3], ([0, 5, 700], [0, 600, 9])), shape=(1024, 1024))
        for given in (matrix.real + matrix.real.T, matrix, qp.poisson(qp.paper.plate(60))):
            print(qp.to_sparse_pauli_op(given).to_list(), qp.summarize(given).num_terms)
            print(qp.truncate(given, max_terms=9))
    """
    plain = run_python(code, NUMBA_DISABLE_JIT="1")
    assert (plain.returncode, plain.stderr, plain.stdout) == (0, "", run_python(code).stdout)


def test_the_source_distribution_holds_all_that_the_tests_need(tmp_path):
    pytest.importorskip("setuptools", minversion="77")
    root, copy = Path(__file__).parents[1], tmp_path / "source"
    built = (".git", ".venv*", ".*cache", "build", "*.egg-info", "__pycache__")
    shutil.copytree(root, copy, symlinks=True, ignore=shutil.ignore_patterns(*built))
    code = "from setuptools import build_meta; build_meta.build_sdist('..')"
    assert run_python(code, cwd=copy).returncode == 0
    with tarfile.open(next(tmp_path.glob("*.tar.gz"))) as archive:
        shipped = {name.partition("/")[2] for name in archive.getnames()}
    folders = ("test", "benchmarks", "docs", "tutorials")
    needed = [path for name in folders for path in (copy / name).rglob("*") if path.is_file()]
    assert {path.relative_to(copy).as_posix() for path in needed} <= shipped
