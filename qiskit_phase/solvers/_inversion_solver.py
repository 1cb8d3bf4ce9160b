"""What HHL and QSVT share: their options, the choice of a circuit, its price and its run."""

import numbers
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike
from qiskit.providers import BackendV2
from scipy import linalg

from qiskit_phase._support.progress import progress_bar
from qiskit_phase._support.resources import TooLargeError, require_memory
from qiskit_phase.problem.source import ProblemOrMatrix
from qiskit_phase.solvers._forms import Form, frame_forms
from qiskit_phase.solvers._hadamard_test import HadamardTest
from qiskit_phase.solvers._inversion import Inversion
from qiskit_phase.solvers._linear_system import LinearSystem, checked_epsilon, linear_system
from qiskit_phase.solvers._polynomial import odd_inverse
from qiskit_phase.solvers._result import Outcome, SolverResources, warn_of_zero_load, zero_outcome
from qiskit_phase.solvers._signal import Signal, choose_signal
from qiskit_phase.solvers._simulator import require_runnable, run_gates

MAX_SOLVED_QUBITS = 18
MAX_PRICED_QUBITS = 22

_ROUND_OFF_MARGIN = 0.95
_LEAST_ERROR = 1e-10
_BYTES_PER_ENTRY = 450
_SMALL_QUBITS = 10
_SMALL_WORK = 1 << 29
"""Up to these limits on qubits, and on uses times amplitudes, the circuit's basis is promised."""


@dataclass(frozen=True)
class SolverEstimate:
    """What a solve by HHL or QSVT takes, on a device with every pair of qubits connected.

    Attributes:
        uses: Of the block encoding.
        num_qubits: The circuit's width.
        num_cx: Its CX gates, with the load's preparation.
        success_probability: That every ancilla is measured as 0. It comes from a classical solve.
        condition_number: Of the matrix that is inverted, after any scaling or preconditioner.
        preconditioner: The one that was chosen: ``None`` or ``"multilevel"``.
    """

    uses: int
    num_qubits: int
    num_cx: int
    success_probability: float
    condition_number: float
    preconditioner: Literal["multilevel"] | None

    @property
    def work(self) -> float:
        """The CX gates over the root of the success probability, as amplification would spend."""
        return self.num_cx / self.success_probability**0.5 if self.num_cx else 0.0


@dataclass(frozen=True, kw_only=True, eq=False)
class InversionSolver(ABC):
    """The options of HHL and QSVT, and their common course."""

    epsilon: float
    preconditioner: Literal["auto", "multilevel"] | None = "auto"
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
        """Price the circuit that ``solve`` would run, without building or simulating it.

        This reaches far past what can be simulated: a million DoFs take a minute or two.

        Raises:
            ValueError: There is no load, the system is singular or has more than 22 qubits, or the
                preconditioner does not suit it.
        """
        system = self._system(problem, rhs, MAX_PRICED_QUBITS, "price")
        if not system.load_norm:
            warn_of_zero_load()
            return SolverEstimate(0, system.num_qubits, 0, 0.0, 1 / system.smallest, None)
        inversion = self._cheapest(system)
        form, counts = inversion.form, (inversion.uses, inversion.num_qubits, inversion.num_cx)
        probability = min(1.0, (form.size / inversion.gain) ** 2)
        return SolverEstimate(*counts, probability, form.condition_number, form.preconditioner)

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

    def _outcome(self, system: LinearSystem, **no_circuit: Any) -> Outcome:
        """Simulate the cheapest circuit. For a zero load, the details are ``no_circuit``."""
        if not system.load_norm:
            nothing = {"uses": 0, "success_probability": 0.0, "preconditioner": None}
            return zero_outcome(
                system, condition_number=1 / system.smallest, **nothing, **no_circuit
            )
        inversion, name = self._cheapest(system), type(self).__name__
        form = inversion.form
        if excess := inversion.excess():
            raise TooLargeError(
                f"{name} is too large to simulate: a condition number of "
                f"{form.condition_number:.3g} at this epsilon needs {excess}. {self._smaller(form)}"
            )
        if self.shortcuts and self.backend is None:
            size = _BYTES_PER_ENTRY * inversion.encoding.matrix.nnz
            require_memory(size, f"Simulating {name}", self._smaller(form))
            with progress_bar(inversion.products, name, self.progress) as advance:
                amplitudes = inversion.amplitudes(advance)
        else:
            require_runnable(inversion.num_cx, inversion.num_qubits)
            amplitudes = run_gates(inversion.circuit(), self.backend)[inversion.outputs]
        y, error = inversion.gain * amplitudes, inversion.signal.error
        promised = max(error / _ROUND_OFF_MARGIN, error + form.round_off(y))
        if self._least(form) > form.least * (1 + 1e-6):
            promised = np.inf
        details = {
            "uses": inversion.uses,
            "success_probability": float(linalg.norm(amplitudes) ** 2),
            "condition_number": form.condition_number,
            "preconditioner": form.preconditioner,
        }
        bound = form.error_bound(y, promised)
        system.spectrum.release()
        return Outcome(
            form.solution(y),
            bound,
            inversion.circuit,
            SolverResources(inversion.num_qubits, inversion.num_cx, 1),
            HadamardTest(inversion, amplitudes),
            details | inversion.details,
        )

    def _cheapest(self, system: LinearSystem) -> Inversion:
        """Return the circuit with the least work, among those that can be simulated if any can."""
        with progress_bar(4, f"{type(self).__name__} set-up", self.progress) as advance:
            _ = system.smallest
            advance(1)
            best = None
            for number, form in enumerate(self._forms(system)):
                # Undoing a scaling or a frame may enlarge the error.
                growth = form.enlargement
                error = self.epsilon / (1 + (3 if growth == 1 else 5) * self.epsilon)
                error = _ROUND_OFF_MARGIN * max(error / growth, min(error, _LEAST_ERROR))
                signal = choose_signal(form, self._least(form), error, self._needs_walk)
                found = self._inversion(form, signal)
                best = found if best is None else min(best, found, key=_rank)
                advance(int(number < 2))
            if best is None:
                raise ValueError(
                    "No multilevel hierarchy preconditions this matrix. Give the problem its "
                    "coordinates, or use preconditioner=None."
                )
        return best

    def _forms(self, system: LinearSystem) -> Iterator[Form]:
        if self.preconditioner != "multilevel":
            yield Form(system)
            fixed = self.preconditioner is None or self.min_singular_value is not None
            if fixed or not system.is_definite or self._is_small(system):
                return
        elif not system.is_definite:
            fault = "indefinite" if system.spectrum.is_hermitian else "not symmetric (Hermitian)"
            raise ValueError(
                f"preconditioner='multilevel' needs a definite matrix, and this one is {fault}. "
                "Use preconditioner='auto' or None."
            )
        yield from frame_forms(system)

    def _is_small(self, system: LinearSystem) -> bool:
        """Tell whether the whole state of the plainest circuit could be simulated.

        Programs may rely on such a circuit holding the solution at the problem's own addresses.
        """
        if system.num_qubits > _SMALL_QUBITS:
            return False
        polynomial = odd_inverse(abs(system.matrix).sum(axis=0).max(), system.smallest)
        degree = polynomial.degree(_ROUND_OFF_MARGIN * self.epsilon / (1 + 3 * self.epsilon))
        masks = np.unique(np.bitwise_xor(*system.matrix.tocoo().coords))
        width = system.num_qubits + len(masks).bit_length()
        if self._needs_walk:
            clock = (2 * degree + 1).bit_length()
            return clock <= 18 and ((1 << clock) - 1) << width <= _SMALL_WORK
        return degree <= 100_000 and degree << (width + 1) <= _SMALL_WORK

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
        if not (form.system.is_scaled or form.preconditioner):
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


def _rank(inversion: Inversion) -> tuple[bool, float]:
    work = inversion.uses * inversion.encoding.rough_cx * inversion.gain / inversion.form.size
    return inversion.excess() is not None, work
