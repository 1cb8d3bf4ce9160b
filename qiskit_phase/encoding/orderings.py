"""The named orderings: gather candidates, and keep the one with the fewest terms."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from qiskit_phase._phase.blocks import min_terms, symmetric_pattern
from qiskit_phase._phase.plan import Plan, make_plan
from qiskit_phase._phase.roundoff import is_symmetric
from qiskit_phase._support import checks
from qiskit_phase._support.resources import keep_heap_warm, map_on_threads
from qiskit_phase.encoding import _grid, _lattice, _search
from qiskit_phase.encoding._encoding import Encoding
from qiskit_phase.encoding._graph import Graph
from qiskit_phase.encoding._gray import gray_addresses
from qiskit_phase.encoding._nodes import Nodes, find_nodes, interleaved_nodes, single_nodes
from qiskit_phase.encoding._separator import SeparatorOrdering, separator_encoding
from qiskit_phase.encoding._tensor import grid_encoding

_Name = Literal["auto", "natural", "lattice", "optimized", "separator", "grid", "gray"]
NAMES = get_args(_Name)

Ordering = _Name | SeparatorOrdering | Encoding | ArrayLike

_COUNTED, _COUNTED_TERMS = 8, 1 << 29
"""The candidates with the fewest masks have their terms counted: this many, or this much work."""
_COUNTED_PER_ENTRY = 150
"""A graph with more terms than this for each entry is too tangled for any to cancel, and counting
them would take as long as converting it. Masks alone decide."""


class _Candidate(NamedTuple):
    """Addresses, their number of masks off the diagonal, and a lower bound on their terms."""

    addresses: np.ndarray
    masks: int
    least_terms: int

    @classmethod
    def of(cls, graph: Graph, addresses: np.ndarray) -> "_Candidate":
        """Judge an address for each row of the matrix that ``graph`` was made from."""
        sizes = graph.mask_sizes(addresses.astype(np.int32).take(graph.order))
        least = min_terms(sizes.astype(np.int64), checks.qubits_for(len(graph))).sum()
        return cls(addresses, len(sizes), int(least))


def choose_encoding(
    matrix: sparse.csr_array,
    coordinates: np.ndarray | None,
    padding: float,
    ordering: Ordering,
    seed: int,
    effort: float,
    progress: bool = False,
    *,
    free_dofs: np.ndarray | None = None,
) -> Encoding:
    """Return the encoding that a user's ``ordering`` stands for, on a canonical CSR matrix.

    ``free_dofs`` numbers its rows among all DoFs, which shows the components that rollers left.
    """
    size, seed = matrix.shape[0], checks.integer(seed, "seed", 0)
    if not 0 < checks.non_negative(effort, "effort") <= 10_000:
        raise ValueError(f"effort must be above 0 and at most 10,000, got {effort!r}.")
    if not isinstance(ordering, str | SeparatorOrdering):
        return _explicit(ordering, size)
    if isinstance(ordering, str) and ordering not in NAMES:
        raise ValueError(
            f"No ordering named {ordering!r}; use {checks.listing(NAMES)}, or addresses."
        )
    if ordering == "natural":
        return Encoding(np.arange(size))
    symmetric = is_symmetric(matrix)
    pattern = matrix if symmetric else symmetric_pattern(matrix)
    if ordering == "separator" or isinstance(ordering, SeparatorOrdering):
        options = ordering if isinstance(ordering, SeparatorOrdering) else SeparatorOrdering()
        return separator_encoding(pattern, coordinates, options, seed)
    if ordering == "grid":
        return grid_encoding(matrix, pattern, coordinates, free_dofs)

    keep_heap_warm()
    bits = checks.qubits_for(size)
    nodes = find_nodes(pattern, coordinates)
    dofs = single_nodes(pattern, coordinates) if nodes.label_bits else nodes
    # Three components would need the room of four.
    cut = nodes if len(nodes.graph) << nodes.label_bits <= 1 << bits else dofs
    tasks = [
        lambda: _geometric(cut, bits - cut.label_bits, ordering, seed, effort, progress),
        lambda: [] if ordering == "lattice" else [np.arange(size)],
        lambda: _regular(pattern, nodes, bits),
    ]
    threads = checks.thread_count(None) if dofs.graph.is_large else 1
    geometric, baseline, regular = map_on_threads(
        lambda task: [_Candidate.of(dofs.graph, addresses) for addresses in task()], tasks, threads
    )
    plan = partial(make_plan, matrix, num_qubits=bits, padding=padding, symmetric=symmetric)
    addresses = _fewest_terms(plan, dofs.graph, baseline, regular + geometric, symmetric)
    if ordering == "gray":
        addresses = gray_addresses(dofs.graph, addresses, bits)
    return Encoding(addresses, num_qubits=bits)


def _explicit(ordering: Encoding | ArrayLike, size: int) -> Encoding:
    if not isinstance(ordering, Encoding) and np.ndim(ordering) == 0:
        raise ValueError(
            f"ordering must be one of {checks.listing(NAMES)}, or an array of addresses, "
            f"got {ordering!r}."
        )
    encoding = ordering if isinstance(ordering, Encoding) else Encoding(ordering)
    if len(encoding.addresses) != size:
        raise ValueError(
            f"ordering must give one address for each of the {size} free DoFs, "
            f"got {len(encoding.addresses)}."
        )
    return encoding


def _regular(pattern: sparse.csr_array, nodes: Nodes, bits: int) -> list[np.ndarray]:
    """Return the orders whose terms may cancel: a grid's, and breadth first, which suits a line."""
    grids = _on_grid(nodes, bits)
    if not grids and nodes.points is None and not nodes.label_bits:
        # On a grid, each component loses other entries, so their neighbours do not show a node.
        for components in (k for k in (2, 3) if pattern.shape[0] % k == 0):
            grids += _on_grid(interleaved_nodes(pattern, components), bits)
    return _addresses(nodes, [np.arange(len(nodes.graph))], bits) + grids


def _on_grid(nodes: Nodes, bits: int) -> list[np.ndarray]:
    if bits <= nodes.label_bits or (rows := _grid.find_grid(nodes.graph, nodes.points)) is None:
        return []
    return _addresses(nodes, _grid.grid_keys(rows, bits - nodes.label_bits), bits)


def _addresses(nodes: Nodes, orders: Iterable[np.ndarray], bits: int) -> list[np.ndarray]:
    """Turn keys of the nodes into addresses of the DoFs: with gaps if they fit, and without."""
    candidates = []
    for keys in map(nodes.dof_keys, orders):
        if keys.max() < 1 << bits:
            candidates.append(keys)
        if keys.max() >= len(keys):
            candidates.append(np.argsort(np.argsort(keys)))
    return candidates


def _geometric(
    nodes: Nodes, bits: int, ordering: object, seed: int, effort: float, progress: bool
) -> list[np.ndarray]:
    """Return the best lattice, and what the ordering's search makes of it."""
    graph = nodes.graph
    if not len(graph.indices):
        return []
    found = [_lattice.quick_lattice(graph, nodes.points, bits).addresses]
    if ordering != "lattice":
        quenched, share = _search.quench(graph, found[0], bits, seed)
        # A large lattice with so many stray masks is too irregular for its terms to cancel.
        found = [quenched] if graph.is_large and share < 0.9 else [*found, quenched]
    if ordering == "optimized":
        starts = [
            option.addresses for option in _lattice.varied_lattices(graph, nodes.points, bits)
        ]
        found += _search.search(graph, starts[:4], bits, seed, effort, progress)
    return [nodes.dof_keys(addresses) for addresses in found]


def _fewest_terms(
    plan: Callable[[np.ndarray], Plan],
    graph: Graph,
    baseline: list[_Candidate],
    others: list[_Candidate],
    symmetric: bool,
) -> np.ndarray:
    """Return the addresses with the fewest terms, among those with no more masks than a baseline.

    The baseline, if there is one, is a candidate too, and wins a tie.
    """
    bits, candidates = checks.qubits_for(len(graph)), baseline + others
    masks = [candidate.masks for candidate in candidates]
    ranked = sorted(range(len(masks)), key=masks.__getitem__)
    ranked = ranked[: max(_COUNTED, _COUNTED_TERMS // (1 + masks[ranked[0]] << bits))]
    if baseline:
        ranked = [k for k in ranked if k and masks[k] <= masks[0]] + [0]
    fewest = masks[ranked[0]]
    if fewest << bits - 1 > max(_COUNTED_TERMS, _COUNTED_PER_ENTRY * len(graph.indices)):
        return candidates[min(ranked, key=masks.__getitem__)].addresses
    best, limit = ranked[0], fewest + 2 << bits - symmetric
    # Cancellations do not make up for so many more masks.
    ranked = [k for k in ranked if not k or masks[k] <= 4 * fewest + 16]
    if all(candidates[k].least_terms > limit for k in ranked[1:]):
        return candidates[best].addresses
    threads, limit = checks.thread_count(None) if bits > 15 else 1, np.iinfo(np.int64).max
    for k in ranked:
        if candidates[k].least_terms <= limit:
            counts = plan(candidates[k].addresses).count_up_to(limit - (k != 0), threads)
            if counts is not None:
                best, limit = k, int(counts.sum())
    return candidates[best].addresses
