"""What HHL and QSVT share: their options, and their circuit's price and run."""

import numbers
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike
from qiskit.providers import BackendV2
from scipy import linalg

from qiskit_phase._support import checks
from qiskit_phase._support.progress import progress_bar
from qiskit_phase._support.resources import TooLargeError, require_memory
from qiskit_phase.problem.source import ProblemOrMatrix
from qiskit_phase.solvers._estimate import SolverEstimate
from qiskit_phase.solvers._forms import Form
from qiskit_phase.solvers._hadamard_test import HadamardTest
from qiskit_phase.solvers._inversion import Inversion
from qiskit_phase.solvers._linear_system import LinearSystem, checked_epsilon, linear_system
from qiskit_phase.solvers._result import (
    Outcome,
    Result,
    SolverResources,
    make_result,
    warn_of_zero_load,
    zero_outcome,
)
from qiskit_phase.solvers._signal import Signal
from qiskit_phase.solvers._simulator import require_runnable, run_gates
from qiskit_phase.solvers.choice import ROUND_OFF_MARGIN, Choice

MAX_SOLVED_QUBITS = 18
MAX_PRICED_QUBITS = 22

_BYTES_PER_ENTRY = 450
_BLOCK_ENCODINGS = ("auto", "row_sum", "stencil")


@dataclass(frozen=True, kw_only=True, eq=False)
class InversionSolver(ABC):
    """The options of HHL and QSVT, and their common course."""

    epsilon: float
    preconditioner: Literal["auto", "multilevel"] | None = "auto"
    block_encoding: Literal["auto", "row_sum", "stencil"] = "auto"
    min_singular_value: float | None = None
    scaling: bool = False
    shortcuts: bool = True
    backend: BackendV2 | None = None
    progress: bool = False

    _needs_walk: ClassVar[bool]

    def __post_init__(self) -> None:
        checked_epsilon(self.epsilon)
        name, bound = self.preconditioner, self.min_singular_value
        if name is not None and not (isinstance(name, str) and name in ("auto", "multilevel")):
            raise ValueError(f"preconditioner must be 'auto', 'multilevel' or None, got {name!r}.")
        if bound is not None and not (isinstance(bound, numbers.Real) and 0 < bound < 1e308):
            raise ValueError(f"min_singular_value must be positive and finite, got {bound!r}.")
        if bound is not None and name == "multilevel":
            raise ValueError(
                "min_singular_value bounds your matrix, and preconditioner='multilevel' inverts "
                "another. Give only one of the two."
            )
        if not (isinstance(self.block_encoding, str) and self.block_encoding in _BLOCK_ENCODINGS):
            raise ValueError(
                f"block_encoding must be one of {checks.listing(_BLOCK_ENCODINGS)}, got "
                f"{self.block_encoding!r}. A look-up need not be asked for: num_toffoli already "
                "counts one wherever it helps."
            )
        if self.block_encoding == "stencil" and name == "multilevel":
            raise ValueError(
                "preconditioner='multilevel' inverts a matrix that has no stencil. Leave out the "
                "preconditioner, or block_encoding='stencil'."
            )
        if self.backend is not None and (
            "save_statevector" not in getattr(self.backend, "operation_names", ())
            or self.backend.coupling_map is not None
        ):
            raise ValueError(
                "The whole solution can be read only from a simulator that saves its state and "
                f"has no coupling map, such as AerSimulator(), got {self.backend!r}. For any other "
                "backend, pass a sampler and a pass manager to result.measure."
            )

    def estimate(self, problem: ProblemOrMatrix, rhs: ArrayLike | None = None) -> SolverEstimate:
        """Count the gates and qubits that ``solve`` would take, without building its circuit.

        This reaches far past what can be simulated: a million DoFs take a minute or two. If a
        stencil has the least work but is too long to simulate, the estimate is the stencil's, while
        ``solve`` falls back on the row-sum encoding.

        Raises:
            ValueError: There is no load, the system is singular or has more than 22 qubits, or the
                preconditioner does not suit it.
        """
        system = self._system(problem, rhs, MAX_PRICED_QUBITS, "price")
        if not system.load_norm:
            warn_of_zero_load()
            width = system.num_qubits
            return SolverEstimate(
                0, width, 0, 0.0, 1 / system.smallest, None, num_logical_qubits=width
            )
        inversion = self._cheapest(system, simulated=False)
        form, counts = inversion.form, (inversion.uses, inversion.num_qubits, inversion.num_cx)
        form.system.spectrum.release()
        return SolverEstimate(
            *counts,
            inversion.amplitude**2,
            form.condition_number,
            form.preconditioner,
            block_encoding=inversion.oracle.method,
            **inversion.toffoli_count()._asdict(),
        )

    @abstractmethod
    def _inversion(self, form: Form, signal: Signal) -> Inversion:
        """Return the method's circuit for a signal."""

    def _system(
        self,
        problem: ProblemOrMatrix,
        rhs: ArrayLike | None,
        limit: int = MAX_SOLVED_QUBITS,
        verb: str = "simulate",
    ) -> LinearSystem:
        # A frame is the same after a scaling, which lets it serve penalties and mixed units.
        scaling = self.scaling or self.preconditioner == "multilevel"
        return linear_system(problem, rhs, scaling, limit, verb)

    def _solve(
        self, kind: type[Result], problem: ProblemOrMatrix, rhs: ArrayLike | None, **no_circuit: Any
    ) -> Result:
        """Simulate the cheapest circuit. For a zero load, the details are ``no_circuit``."""
        system = self._system(problem, rhs)
        if system.load_norm:
            inversion = self._cheapest(system)
            system, outcome = inversion.form.system, self._outcome(inversion)
        else:
            no_circuit |= {"uses": 0, "success_probability": 0.0, "preconditioner": None}
            no_circuit |= {"block_encoding": "row_sum", "encoding": system.problem.encoding}
            outcome = zero_outcome(system, condition_number=1 / system.smallest, **no_circuit)
            free = replace(outcome.resources, num_toffoli=0, num_logical_qubits=system.num_qubits)
            outcome = replace(outcome, resources=free)
        return make_result(kind, system, outcome, self.epsilon, self._remedy)

    def _outcome(self, inversion: Inversion) -> Outcome:
        form, name = inversion.form, type(self).__name__
        if excess := inversion.excess():
            raise TooLargeError(
                f"{name} is too large to simulate: a condition number of "
                f"{form.condition_number:.3g} at this epsilon needs {excess}. {self._smaller(form)}"
            )
        if self.shortcuts and self.backend is None:
            size = _BYTES_PER_ENTRY * inversion.oracle.entries
            require_memory(size, f"Simulating {name}", self._smaller(form))
            with progress_bar(inversion.products, name, self.progress) as advance:
                amplitudes = inversion.amplitudes(advance)
        else:
            require_runnable(inversion.num_cx, inversion.num_qubits)
            amplitudes = run_gates(inversion.circuit(), self.backend)[inversion.outputs]
        y, error = inversion.gain * amplitudes, inversion.signal.error
        promised = max(error / ROUND_OFF_MARGIN, error + form.round_off(y))
        if self._least(form) > form.least * (1 + 1e-6):
            promised = np.inf
        details = {
            "uses": inversion.uses,
            "success_probability": float(linalg.norm(amplitudes) ** 2),
            "condition_number": form.condition_number,
            "preconditioner": form.preconditioner,
            "block_encoding": inversion.oracle.method,
            "encoding": form.encoding,
        }
        bound = form.error_bound(y, promised)
        form.system.spectrum.release()
        count = inversion.toffoli_count()
        resources = SolverResources(
            inversion.num_qubits,
            inversion.num_cx,
            1,
            num_toffoli=count.num_toffoli,
            num_logical_qubits=count.num_logical_qubits,
        )
        return Outcome(
            form.solution(y),
            bound,
            inversion.circuit,
            resources,
            HadamardTest(inversion, amplitudes),
            details | inversion.details,
        )

    def _cheapest(self, system: LinearSystem, simulated: bool = True) -> Inversion:
        choice = Choice(
            system,
            self.epsilon,
            self.preconditioner,
            self.block_encoding,
            self._inversion,
            self._least,
            needs_walk=self._needs_walk,
            has_bound=self.min_singular_value is not None,
            simulated=simulated,
            by_gates=not self.shortcuts or self.backend is not None,
        )
        with progress_bar(4, f"{type(self).__name__} set-up", self.progress) as advance:
            return choice.cheapest(advance)

    def _least(self, form: Form) -> float:
        """Return the singular value from which the circuit inverts."""
        if self.min_singular_value is None:
            return form.least
        norm = abs(form.system.unit)
        if not 1e-14 <= float(self.min_singular_value) / norm <= 1 + 1e-9:
            raise ValueError(
                f"min_singular_value must be at most the norm of the matrix that is inverted, "
                f"{norm:.6g}, and at least 1e-14 of it, got {self.min_singular_value!r}."
            )
        return float(self.min_singular_value) / norm

    def _smaller(self, form: Form) -> str:
        """Return the ways to a smaller circuit that are not taken yet."""
        ways = ["a larger epsilon"]
        if self.min_singular_value is not None:
            ways.append("no min_singular_value")
        elif self.preconditioner is None and form.system.is_definite:
            ways.append("preconditioner='auto'")
        if self.block_encoding != "auto":
            ways.append("block_encoding='auto'")
        if not (self.scaling or form.preconditioner):
            ways.append("scaling=True")
        return (
            f"Use {', '.join(ways)}, or a smaller or better conditioned problem. "
            "estimate(problem) prices it without a simulation."
        )

    @property
    def _remedy(self) -> str:
        if self.min_singular_value is not None:
            return "Leave min_singular_value out, so that it is computed."
        return "Round-off limits the accuracy at this condition number. Use a larger epsilon."
