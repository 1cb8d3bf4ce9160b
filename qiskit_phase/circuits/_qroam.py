"""Reading a table of words into qubits, with a trade of qubits for Toffoli gates (QROAM).

The high bits of the address are run through one value at a time, and each writes k words side by
side. The low bits then swap the wanted word to the front (Low, Kliuchnikov and Schaeffer,
arXiv:1812.00954; Berry and others, arXiv:1902.02134).
"""

from collections.abc import Iterator, Sequence

from qiskit_phase.circuits.bit_gates import And, Flip, Not, Toffoli
from qiskit_phase.circuits.costs import Cost
from qiskit_phase.circuits.gate_steps import Step


def read_toffoli(size: int, width: int, copies: int) -> int:
    """Return the Toffoli gates that read one of ``size`` words of ``width`` bits."""
    return max(size // copies - 2, 0) + width * (copies - 1)


def erase_toffoli(size: int, width: int, copies: int) -> int:
    """Return the Toffoli gates that undo a reading by measurement.

    All the words are measured in the X basis, which leaves a known sign on each address. To remove
    it, the low bits set one of k qubits, which are among those just measured, and the high bits
    are run through with CZ gates on them.
    """
    powers = (1 << power for power in range(min(size, width * copies).bit_length()))
    return min(max(size // k - 2, 0) + max(k - 2, 0) for k in powers)


def cost(size: int, width: int, copies: int, ones: int) -> Cost:
    """Return the cost of :func:`read` and its undoing, for a table with so many bits set."""
    branches, swaps = max(size // copies - 2, 0), width * (copies - 1)
    return Cost(
        cx=2 * (7 * branches + 8 * swaps + ones * (copies < size)),
        rotations=2 * (8 * branches + 7 * swaps),
        toffoli=read_toffoli(size, width, copies) + erase_toffoli(size, width, copies),
    )


def read(
    address: Sequence[int],
    ones: Sequence[Sequence[int]],
    registers: Sequence[Sequence[int]],
    work: Sequence[int],
) -> list[Step]:
    """Return steps that write a word to ``registers[0]``, and other words to the other registers.

    Args:
        address: The qubits that choose the word, least significant first.
        ones: For each address, the bits of its word that are 1.
        registers: As many as a power of two, all zeros.
        work: Clean qubits, one fewer than the address has.
    """
    copies = len(registers)
    low = copies.bit_length() - 1

    def write(flag: int | None, bit: int, start: int) -> Iterator[Step]:
        """Write the words from ``start`` on that the address's bits up to ``bit`` choose among."""
        if bit < low:
            for register, word in zip(registers, ones[start : start + copies], strict=True):
                for place in word:
                    yield Not(register[place]) if flag is None else Flip(flag, register[place])
            return
        qubit = address[bit]
        branch = qubit if flag is None else work[bit]
        yield Not(qubit) if flag is None else And(flag, qubit, branch, (1, 0))
        yield from write(branch, bit - 1, start)
        yield Not(qubit) if flag is None else Flip(flag, branch)
        yield from write(branch, bit - 1, start + (1 << bit))
        if flag is not None:
            yield And(flag, qubit, branch, undo=True)

    steps = list(write(None, len(address) - 1, 0))
    for bit in reversed(range(low)):
        for front, back in zip(registers[: 1 << bit], registers[1 << bit : 2 << bit], strict=True):
            for a, b in zip(front, back, strict=True):
                steps += [Flip(b, a), Toffoli(address[bit], a, b), Flip(b, a)]
    return steps
