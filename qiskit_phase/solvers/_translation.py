"""The tree's parameters as those of the full layers, which is the default ansatz that users see."""

from functools import cached_property

import numpy as np
from scipy.optimize import minimize

from qiskit_phase.solvers._ansatz import CircuitAnsatz, full_layers
from qiskit_phase.solvers._tree import TreeAnsatz

_SQUARED_DISTANCE = 1e-20
_STARTS = 20


class Translation:
    """Finds the layers' parameters for a state of the tree, starting from the last answer."""

    def __init__(self, tree: TreeAnsatz) -> None:
        self._tree, self._rng = tree, np.random.default_rng(0)
        self._values = self._answer = np.empty(0)

    @cached_property
    def layers(self) -> CircuitAnsatz:
        """The ansatz that the answers are for."""
        return full_layers(self._tree.num_qubits)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Return parameters of the layers that prepare the same state as ``values``."""
        if not np.array_equal(values, self._values):
            self._answer, self._values = self._fit(self._tree.state(values)), values.copy()
        return self._answer.copy()

    def _fit(self, target: np.ndarray) -> np.ndarray:
        def distance(point: np.ndarray) -> tuple[float, np.ndarray]:
            state = self.layers.state(point)
            offset = state - target
            return offset @ offset, self.layers.gradient(point, state, offset)

        start, options = self._answer, {"ftol": 0, "gtol": 1e-13, "maxcor": 50}
        for attempt in range(_STARTS):
            if attempt or not start.size:
                start = self._rng.uniform(-np.pi, np.pi, self.layers.num_parameters)
            found = minimize(distance, start, jac=True, method="L-BFGS-B", options=options)
            if found.fun <= _SQUARED_DISTANCE:
                return found.x
        raise ValueError(
            "No parameters of the layers were found for this state. Use ansatz='tree'."
        )
