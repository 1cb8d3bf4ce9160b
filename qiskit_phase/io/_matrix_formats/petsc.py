"""PETSc's binary files: matrices and vectors, one after another, big-endian.

A file does not say what type its numbers have. Only one width lets every object end where the
next begins, and the last with the file.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qiskit_phase._support.checks import Refusal
from qiskit_phase.io._files.file import File, require_room
from qiskit_phase.io._matrix_formats.arrays import Array
from qiskit_phase.io._matrix_formats.entries import from_columns

_VECTOR, _MATRIX, _INDEX_SET = 1211214, 1211216, 1211218
_DENSE = -1
_MAX_OBJECTS = 10_000


class _Object(NamedTuple):
    shape: tuple[int, ...]
    indices: np.ndarray | None
    """The length of each row and then the column of each entry, if the object is sparse."""
    values: np.ndarray


def read(file: File) -> dict[str, Array]:
    """Return ``matrix`` and ``vector``; several of a kind are ``vector1``, ``vector2``, ..."""
    data, faults = file.data, []
    require_room(len(data), len(data) // 8)
    for scalar in map(np.dtype, (">f8", ">c16", ">c8", ">f4")):
        try:
            objects = list(_objects(data, scalar))
        except ValueError as fault:
            faults.append(fault)
            continue
        if not objects or _is_plausible(file, objects[0].values):
            break
    else:
        raise faults[0]
    found: dict[str, Array] = {}
    for kind, axes in (("matrix", 2), ("vector", 1)):
        members = [member for member in objects if len(member.shape) == axes]
        for k, (shape, indices, values) in enumerate(members, 1):
            values = values.astype(np.result_type(values, float))
            name = kind if len(members) == 1 else f"{kind}{k}"
            if indices is None:
                found[name] = values.reshape(shape)
            else:
                pointers = np.append(0, np.cumsum(indices[: shape[0]], dtype=np.int64)) + 1
                columns = indices[shape[0] :].astype(np.int64) + 1
                found[name] = from_columns(shape[1], pointers, columns, values, "general").T
    return found


def _objects(data: bytes, scalar: np.dtype) -> Iterator[_Object]:
    integer, offset = np.dtype(">i8" if data.startswith(bytes(4)) else ">i4"), 0

    def take(dtype: np.dtype, count: int) -> np.ndarray:
        nonlocal offset
        if not 0 <= count * dtype.itemsize <= len(data) - offset:
            raise ValueError(
                f"Its header claims {count:,} numbers, but {len(data) - offset:,} bytes are left, "
                "so it seems to be cut off."
            )
        offset += count * dtype.itemsize
        return np.frombuffer(data, dtype, count, offset - count * dtype.itemsize)

    for _ in range(_MAX_OBJECTS):
        if offset == len(data):
            return
        kind, height = take(integer, 2).tolist()
        if (
            kind == _VECTOR
            and offset > 2 * integer.itemsize
            and _is_name(data, offset, height, scalar)
        ):
            offset += height * scalar.itemsize // 2
        elif kind == _VECTOR:
            yield _Object((height,), None, take(scalar, height))
        elif kind == _INDEX_SET:
            take(integer, height)
        elif kind == _MATRIX:
            width, entries = take(integer, 2).tolist()
            if min(height, width) < 0:
                raise ValueError(f"Its header claims the size {height} x {width}.")
            if entries == _DENSE:
                yield _Object((height, width), None, take(scalar, height * width))
            else:
                indices = take(integer, height + entries)
                yield _Object((height, width), indices, take(scalar, entries))
        else:
            raise Refusal(
                f"At byte {offset - 2 * integer.itemsize:,} it holds something other than a PETSc "
                "matrix or vector. Save these alone, with MatView and VecView."
            )
    raise Refusal(f"It holds {_MAX_OBJECTS:,} objects or more. Save the one that you need alone.")


def _is_name(data: bytes, offset: int, count: int, scalar: np.dtype) -> bool:
    """Return whether a vector is text, which even a complex build stores in real numbers."""
    part = np.dtype(f">f{scalar.itemsize // 2}")
    if scalar.kind != "c" or not 0 < count * part.itemsize <= len(data) - offset:
        return False
    codes = np.frombuffer(data, part, count, offset)
    following = data[offset + codes.nbytes :][:8].lstrip(b"\0")
    letters = ((codes == np.rint(codes)) & (codes >= 32) & (codes < 127)).all()
    return bool(letters) and following[:2] in (b"", b"\x12\x7b")


def _is_plausible(file: File, values: np.ndarray) -> bool:
    """Judge by the values where two types have one width, and tell of any doubt that is left."""
    if values.dtype == ">f4":
        file.notes.append("It is read in single precision. If it has doubles, it is cut off.")
    if values.dtype == ">c16":
        # Taken as a double, the first half of nearly any quadruple number is close to 2.
        sizes = abs(values.real[values.real != 0])
        near_two = len(sizes) and not values.imag.any() and 1.5 < sizes.min() < sizes.max() < 2.5
        if near_two or (abs(values.imag) > 1e150).any():
            raise Refusal(
                "It seems to be in quadruple precision. Save it from a real build in double "
                "precision, or as Matrix Market."
            )
    if values.dtype != ">f8":
        return True
    # Taken as floats, the second halves of doubles are zero or of any size.
    halves = abs(values.view(">f4"))
    real, imaginary = halves[::2], np.unique(halves[1::2][halves[1::2] != 0])
    if (
        not len(imaginary)
        or not 1e-6 * real.max() < imaginary[0] <= imaginary[-1] < 1e3 * real.max()
    ):
        return True
    bits = imaginary.view(np.uint32)
    # A float that was widened to a double leaves three bits at most.
    single = len(bits) > 5 or bool((bits % 2**12 == 0).all() and (bits % 2**29).any())
    if single or (bits % 2**29).any():
        file.notes.append(
            "Its numbers could be real doubles or complex in single precision, and are read as "
            f"the {'latter' if single else 'former'}. If that is wrong, save it as Matrix Market."
        )
    return not single
