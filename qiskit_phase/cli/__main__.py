"""Lets ``python -m qiskit_phase.cli`` stand in for the command."""

import sys

from qiskit_phase.cli import main

if __name__ == "__main__":
    sys.exit(main())
