"""``Problem``: all that later rooms know of finite elements."""

from qiskit_phase.problem.core import Problem

__all__ = ["Problem"]
