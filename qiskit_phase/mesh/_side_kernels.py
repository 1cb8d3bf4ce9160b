"""The compiled search for the boundary. The caller allocates every array."""

import numpy as np
from numba import uint64

from qiskit_phase._support.jit import kernel


@kernel
def toggle_sides(cells: np.ndarray, faces: np.ndarray, marks: np.ndarray) -> None:
    """XOR a 64-bit hash of each side of each cell into the mark of the side's least corner.

    A side that two cells share cancels. Each row of ``faces`` lists the corners of a side, and
    repeated corners count once.
    """
    for cell in range(len(cells)):
        for face in range(len(faces)):
            key, least = uint64(0), len(marks)
            for k in range(faces.shape[1]):
                point, is_new = cells[cell, faces[face, k]], True
                for earlier in range(k):
                    is_new &= cells[cell, faces[face, earlier]] != point
                word = uint64(point + 1) * uint64(0x9E3779B97F4A7C15)
                word = (word ^ word >> uint64(32)) * uint64(0xBF58476D1CE4E5B9)
                key += (word ^ word >> uint64(29)) * uint64(is_new)
                least = min(least, point)
            marks[uint64(least)] ^= (key ^ key >> uint64(32)) * uint64(0x94D049BB133111EB)
