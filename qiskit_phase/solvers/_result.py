"""What every solver returns."""

import numbers
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, Literal, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit, QuantumRegister
from qiskit.passmanager import BasePassManager
from qiskit.primitives import BaseSamplerV2
from scipy import linalg

from qiskit_phase._support import checks
from qiskit_phase._support.caution import warn
from qiskit_phase.circuits import SampledValue
from qiskit_phase.circuits.preparation import divided
from qiskit_phase.circuits.running import checked_sampler
from qiskit_phase.encoding import Encoding
from qiskit_phase.problem.source import load_of
from qiskit_phase.solvers._linear_system import LinearSystem

_MOST_SHOTS = 10**18


class ConvergenceWarning(UserWarning):
    """A solver's answer is not known to be within its ``epsilon``."""


@dataclass(frozen=True)
class SolverResources:
    """What a solve takes on a device with every pair of qubits connected.

    Attributes:
        num_qubits: The width of the result's circuit.
        num_cx: Its CX gates, with every sub-circuit unrolled.
        num_circuits: The circuits that a device would run, each for many shots. For VQLS they
            include two parameter shifts for each entry of each gradient.
        num_toffoli: For HHL and QSVT, the cost of one run on an error-corrected machine, as in a
            :class:`SolverEstimate`. For the variational solvers it is ``None``.
        num_logical_qubits: The qubits that this run takes, or ``None`` for those solvers.
    """

    num_qubits: int
    num_cx: int
    num_circuits: int
    _: KW_ONLY
    num_toffoli: int | None = None
    num_logical_qubits: int | None = None


@dataclass(frozen=True)
class Sampling:
    """Where and how often to run the circuits of an estimate."""

    sampler: BaseSamplerV2 | None
    pass_manager: BasePassManager | None
    shots: int
    rng: np.random.Generator


class Readout(Protocol):
    """Measures the solution y of a :class:`LinearSystem` without reading the whole of it."""

    def overlap(self, vector: np.ndarray, sampling: Sampling) -> tuple[float, float]:
        """Return ``Re <vector|y>`` for a unit vector on n qubits, and its standard error."""


@dataclass(frozen=True, eq=False, repr=False)
class SolverResult:
    """The answer of a solver.

    Attributes:
        solution: The N free DoFs, in the user's order, units and sign.
        field: The whole finite-element vector, with the Dirichlet values.
        residual: ``|K u - f| / |f|``.
        error_bound: A bound on ``|u - exact| / |exact|``, from the residual, the smallest singular
            value and the method's own guarantee. It is infinite if those say nothing.
        converged: Whether ``error_bound`` is within the solver's ``epsilon``.
        resources: What the solve takes on a device.
    """

    solution: np.ndarray
    field: np.ndarray
    residual: float
    error_bound: float
    converged: bool
    resources: SolverResources
    _circuit: QuantumCircuit | Callable[[], QuantumCircuit]
    _system: LinearSystem
    _readout: Readout | None

    @cached_property
    def circuit(self) -> QuantumCircuit:
        """The circuit that prepares the solution from all zeros. It is built on first use.

        Where every ancilla is 0, the amplitudes of its low qubits are in proportion to the
        solution, before a scaling is undone. VQLS holds it at the problem's addresses, and HHL and
        QSVT at those of the result's ``encoding``. With the multilevel preconditioner, the
        amplitudes are the solution's coefficients in the preconditioner's basis instead.

        Two cases take one more qubit, above those. For a matrix that is not Hermitian, HHL holds
        the solution where that qubit is 1. For a complex system, VQLS holds the real part where it
        is 0, and the imaginary part where it is 1.

        Raises:
            ValueError: The circuit is too large to build.
        """
        return self._circuit() if callable(self._circuit) else self._circuit

    def measure(
        self,
        functional: Literal["compliance"] | ArrayLike = "compliance",
        *,
        shots: int = 10_000,
        sampler: BaseSamplerV2 | None = None,
        pass_manager: BasePassManager | None = None,
        seed: int | None = None,
    ) -> SampledValue:
        """Estimate ``functional @ solution`` from shots, with its sign and units, as on hardware.

        HHL and QSVT run a Hadamard test. VQLS runs two overlaps and the masks of the operator that
        sets its scale. The standard error is that of the shots; the solver's own error adds to it.

        Args:
            functional: A weight for each free DoF, or for each entry of :attr:`field`.
                ``"compliance"`` is the conjugate of the load.
            shots: The number of shots, for all circuits together. A complex value takes twice that.
            sampler: Runs the circuits. By default the shots are drawn from a simulation.
            pass_manager: Transpiles for the sampler's backend.
            seed: Makes the shots of the default simulation repeat.

        Raises:
            ValueError: The functional has neither length, or there are too few shots.
        """
        if sampler is not None:
            checked_sampler(sampler)
            if seed is not None:
                warn("seed has no effect when a sampler is given. Seed the sampler.")
        elif pass_manager is not None:
            raise ValueError("A pass_manager transpiles for a sampler. Give the sampler too.")
        if (shots := checks.integer(shots, "shots", 2)) > _MOST_SHOTS:
            raise ValueError(f"shots must be at most {_MOST_SHOTS:.0e}, got {shots}.")
        if isinstance(seed, str | numbers.Number):
            checks.integer(seed, "seed", 0)
        sampling = Sampling(sampler, pass_manager, shots, np.random.default_rng(seed))
        system = self._system
        weights, offset = self._weights(functional)
        vector = system.problem.encoding.encode(weights.conj() * system.scales)
        norm = linalg.norm(vector)
        if self._readout is None or not norm:
            return SampledValue(offset, 0.0, 0)
        unit = float(norm) * (system.load_norm / system.unit)
        if not 0 < abs(unit) < np.inf:
            raise ValueError(
                f"The quantity, of a size near {abs(unit):.1g}, would overflow or underflow a "
                "float. Change the units of the load or of the functional."
            )
        vector = divided(vector, norm)
        turns = [1] if system.is_real and not weights.imag.any() else [1, 1j]
        values, errors = zip(
            *(self._readout.overlap(turn * vector, sampling) for turn in turns), strict=True
        )
        value = offset + (unit * np.dot(turns, values)).item()
        return SampledValue(value, float(abs(unit) * linalg.norm(errors)), shots * len(turns))

    def _weights(self, functional: Any) -> tuple[np.ndarray, float | complex]:
        """Return the weights of the free DoFs, and what the Dirichlet values contribute."""
        problem, size = self._system.problem, len(self.solution)
        if isinstance(functional, str):
            if functional != "compliance":
                raise ValueError(
                    f"functional must be 'compliance' or a vector, got {functional!r}."
                )
            return load_of(problem).conj(), 0.0
        weights = checks.numeric(functional, "functional")
        if weights.shape == (size,):
            return weights, 0.0
        if weights.shape != self.field.shape:
            raise ValueError(
                f"functional must have length {size} (the free DoFs) or {len(self.field)} (the "
                f"field), got shape {weights.shape}."
            )
        return weights[problem.free_dofs], (weights @ problem.expand(np.zeros(size))).item()

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} of {len(self.solution):,} DoFs: residual {self.residual:.2g}, "
            f"{'converged' if self.converged else 'not converged'}>"
        )


@dataclass(frozen=True, eq=False, repr=False)
class InversionResult(SolverResult):
    """The fields that ``HHLResult`` and ``QSVTResult`` share, and describe."""

    uses: int
    success_probability: float
    condition_number: float
    preconditioner: Literal["multilevel"] | None
    block_encoding: Literal["row_sum", "stencil"]
    encoding: Encoding | None


Result = TypeVar("Result", bound=SolverResult)


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a method found for a :class:`LinearSystem`.

    Attributes:
        y: The solution, on n qubits.
        error_bound: A bound on its relative error, in the user's unknowns.
        circuit: The circuit that prepares it, or a function that builds that.
        resources: What the solve takes on a device.
        readout: Measures y; ``None`` if it is zero.
        details: The fields that the method's own result adds.
    """

    y: np.ndarray
    error_bound: float
    circuit: QuantumCircuit | Callable[[], QuantumCircuit]
    resources: SolverResources
    readout: Readout | None
    details: dict[str, Any]


def zero_outcome(system: LinearSystem, **details: Any) -> Outcome:
    """Return the solution for a zero load, which takes no gate."""
    circuit = QuantumCircuit(QuantumRegister(system.num_qubits, "system"))
    resources = SolverResources(system.num_qubits, 0, 0)
    return Outcome(system.load, 0.0, circuit, resources, None, details)


def warn_of_zero_load() -> None:
    """Warn that the load is zero."""
    warn(
        "The load is zero on every free DoF, so the solution there is zero and no circuit is "
        "needed. If that is not meant, check that the loads do not act on fixed DoFs alone."
    )


def make_result(
    kind: type[Result], system: LinearSystem, outcome: Outcome, epsilon: float, remedy: str
) -> Result:
    """Return the outcome in the user's terms, and warn ``solve``'s caller if it falls short."""
    solution = system.solution(outcome.y)
    residual = system.residual(outcome.y) if system.load_norm else 0.0
    converged = outcome.error_bound <= epsilon
    if not system.load_norm:
        warn_of_zero_load()
    if not converged:
        warn(
            f"{kind.__name__.removesuffix('Result')} did not converge to epsilon={epsilon:g}: the "
            f"residual is {residual:.2g}, and the bound on the relative error is "
            f"{outcome.error_bound:.2g}. {remedy}",
            ConvergenceWarning,
        )
    return kind(
        solution,
        system.problem.expand(solution),
        residual,
        outcome.error_bound,
        converged,
        outcome.resources,
        outcome.circuit,
        system,
        outcome.readout,
        **outcome.details,
    )
