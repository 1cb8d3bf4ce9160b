"""The time for a new process to convert a small problem: when it compiles, and afterwards."""

import os
import subprocess
import sys
import tempfile

from benchmarks._common import print_table, timed

IMPORTS = "import qiskit, skfem"
CONVERSION = """
import qiskit_phase as qp
from qiskit_phase import paper
qp.to_sparse_pauli_op(qp.poisson(paper.plate(200)))
"""


def main():
    """Print the table."""
    with tempfile.TemporaryDirectory() as cache:

        def seconds(code):
            command = [sys.executable, "-c", code]
            variables = os.environ | {"NUMBA_CACHE_DIR": cache}
            return timed(lambda: subprocess.run(command, check=True, env=variables))[1]

        first = seconds(CONVERSION)
        turns = [(seconds(IMPORTS), seconds(CONVERSION)) for _ in range(7)]
    imports, later = map(min, zip(*turns, strict=True))
    rows = [
        ("import Qiskit and scikit-fem", imports, ""),
        ("convert, compiling first", first, first - imports),
        ("convert, once compiled", later, later - imports),
    ]
    print_table(["new process", "seconds", "more than the imports"], rows)


if __name__ == "__main__":
    main()
