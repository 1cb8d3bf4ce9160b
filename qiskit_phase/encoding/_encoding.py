"""The map between degrees of freedom and basis states."""

import numpy as np
from numpy.typing import ArrayLike

from qiskit_phase._support import checks
from qiskit_phase._support.resources import require_memory


class Encoding:
    """The basis state of each degree of freedom (DoF). Qubit 0 is the least significant bit.

    Args:
        addresses: N distinct integers; DoF ``i`` is the basis state ``addresses[i]``.
        num_qubits: By default, the fewest that hold the largest address.
        local_qubits: How many low qubits label the DoFs within a leaf of the partition tree.

    Raises:
        ValueError: An address is repeated, negative or too large.

    >>> encoding = Encoding([2, 0, 3])
    >>> encoding.encode([10.0, 20.0, 30.0])
    array([20.,  0., 10., 30.])
    >>> encoding.decode([20.0, 0.0, 10.0, 30.0])
    array([10., 20., 30.])
    """

    def __init__(
        self, addresses: ArrayLike, *, num_qubits: int | None = None, local_qubits: int = 0
    ) -> None:
        limit = 1 << checks.MAX_QUBITS
        if num_qubits is not None:
            if checks.integer(num_qubits, "num_qubits", 1) > checks.MAX_QUBITS:
                raise ValueError(f"num_qubits is at most {checks.MAX_QUBITS}, got {num_qubits}.")
            limit = 1 << int(num_qubits)
        array = checks.indices(addresses, "The array of addresses", limit)
        if array.ndim != 1 or not array.size:
            raise ValueError(f"Give one address for each DoF, got an array of shape {array.shape}.")
        if (repeated := _repeated(array)).size:
            raise ValueError(
                f"The address {repeated[0]} is repeated. Each DoF needs a basis state of its own."
            )
        array.flags.writeable = False
        self._addresses = array
        self._num_qubits = checks.qubits_for(limit if num_qubits else array.max() + 1)
        self._local_qubits = checks.integer(local_qubits, "local_qubits", 0)
        if local_qubits > self._num_qubits:
            raise ValueError(f"local_qubits is at most {self._num_qubits}, got {local_qubits}.")

    @property
    def addresses(self) -> np.ndarray:
        """The basis state of each DoF, as a read-only int64 array."""
        return self._addresses

    @property
    def num_qubits(self) -> int:
        """The number of qubits, n."""
        return self._num_qubits

    @property
    def local_qubits(self) -> int:
        """The low qubits that hold a local label. Each of the others stands for a level of cuts."""
        return self._local_qubits

    def encode(self, vector: ArrayLike) -> np.ndarray:
        """Scatter N values to a vector of length 2^n, zero elsewhere. Nothing is rescaled."""
        values = checks.vector(vector, "The vector to encode", len(self._addresses))
        what = f"A vector on {self._num_qubits} qubits"
        require_memory(values.itemsize << self._num_qubits, what, "Use smaller addresses.")
        state = np.zeros(1 << self._num_qubits, dtype=values.dtype)
        state[self._addresses] = values
        return state

    def decode(self, state: ArrayLike) -> np.ndarray:
        """Gather the N values from a vector of length 2^n, or from a ``Statevector``."""
        return checks.vector(state, "The state to decode", 1 << self._num_qubits)[self._addresses]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Encoding):
            return NotImplemented
        return self.num_qubits == other.num_qubits and np.array_equal(
            self.addresses, other.addresses
        )

    def __repr__(self) -> str:
        return f"<Encoding of {len(self._addresses):,} DoFs on {self._num_qubits} qubits>"


def _repeated(addresses: np.ndarray) -> np.ndarray:
    """Return the addresses that occur more than once, in ascending order."""
    if (end := addresses.max() + 1) <= 8 * len(addresses):
        used = np.zeros(end, dtype=bool)
        used[addresses] = True
        if np.count_nonzero(used) == len(addresses):
            return addresses[:0]
    ordered = np.sort(addresses)
    return ordered[1:][ordered[1:] == ordered[:-1]]
