"""What every physics does: integrate over the cells, and make the problem."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import skfem

from qiskit_phase._support.checks import thread_count
from qiskit_phase._support.resources import keep_heap_warm, map_on_threads
from qiskit_phase.fem._basis import Batch, iter_batches
from qiskit_phase.fem._loads import Loads, Share, share_of
from qiskit_phase.mesh import Mesh
from qiskit_phase.problem import Problem
from qiskit_phase.problem.building import of_system
from qiskit_phase.problem.constraints import Constraints
from qiskit_phase.problem.contributions import Contributions
from qiskit_phase.problem.elements import TINY, Elements, local_matrices, out_of_range
from qiskit_phase.problem.model import Model
from qiskit_phase.problem.system import EncodingOptions, require_room

_BYTES_PER_ENTRY = 14
"""For each entry of an element matrix: its packed value, and its share of the sum and the graph."""

_MOST_THREADS = 4
"""Forms hold Python's lock between NumPy's operations, so further threads would only wait."""


@skfem.BilinearForm
def _product(u: Any, v: Any, w: Any) -> Any:
    return w.factor * u * v


def products(batch: Batch, factor: np.ndarray) -> np.ndarray:
    """Return the element matrices of ``factor * u * v``: a mass, a reaction or a Robin term."""
    basis = batch.basis()
    matrices = local_matrices(_product, basis, factor=basis.spread(factor))
    for i in range(1, basis.Nbfun):  # Round-off leaves them slightly asymmetric.
        matrices[:, i, :i] = matrices[:, :i, i]
    return matrices


def integrate(
    mesh: Mesh,
    materials: Callable[[Batch, slice], Any],
    local: Callable[[Batch, Any], np.ndarray],
    loads: Loads | None,
    count: int,
    what: str = "stiffness",
) -> list[Elements]:
    """Return the element matrices of each cell type, and add the cells' share to ``loads``.

    Args:
        mesh: At the problem's order.
        materials: Evaluates the coefficients on a batch, whose cells have the given numbers. A
            user's functions may not be thread-safe, so it runs on the caller's thread, in order.
        local: Turns a batch and its coefficients into symmetric element matrices, on any thread.
            Only their upper triangles are kept.
        loads: The problem's loads, if it has any.
        count: The number of DoFs per point.
        what: What messages call the matrices.
    """
    entries = sum(len(cells) * (count * cells.shape[1]) ** 2 for cells in mesh.cells.values())
    require_room(count * len(mesh.points), entries, _BYTES_PER_ENTRY)
    groups: list[Elements] = []

    def tasks() -> Iterator[tuple[Any, ...]]:
        offset = 0
        for name, cells in mesh.cells.items():
            width = count * cells.shape[1]
            dofs = np.empty((len(cells), width), dtype=np.int32)
            groups.append(Elements(np.empty((len(cells), width * (width + 1) // 2)), dofs))
            for batch in iter_batches(mesh, name, cells):
                numbers = slice(offset + batch.rows.start, offset + batch.rows.stop)
                with np.errstate(over="ignore", invalid="ignore"):
                    values = materials(batch, numbers)
                yield groups[-1], batch, numbers, values, loads and loads.forces(batch, numbers)
            offset += len(cells)

    def work(task: tuple[Any, ...]) -> tuple[Share | None, slice]:
        group, batch, numbers, values, forces = task
        with np.errstate(all="ignore"):  # The sum is checked.
            part, start = local(batch, values), 0
            for i, length in enumerate(range(part.shape[1], 0, -1)):
                group.matrices[batch.rows, start : start + length] = part[:, i, i:]
                start += length
            # The integrand must keep its digits too, and it is the smaller on a large cell.
            if _sizes(part).min() < TINY * max(1, batch.largest_weight()):
                raise out_of_range(f"The {what} of a cell", "underflows")
            for component in range(count):
                group.dofs[batch.rows, component::count] = count * batch.nodes.T + component
            return None if forces is None else share_of(batch, forces), numbers

    keep_heap_warm()
    for share, numbers in map_on_threads(work, tasks(), min(thread_count(None), _MOST_THREADS)):
        if loads and share:
            loads.add_cells(share, numbers)
    return groups


def _sizes(matrices: np.ndarray) -> np.ndarray:
    sizes = np.abs(np.einsum("eii->e", matrices))
    # A negative reaction can cancel the diagonal.
    return sizes if sizes.all() else np.abs(matrices).max(axis=(1, 2))


def made_by(problem: Any, caller: str, names: tuple[str, ...], remedy: str) -> tuple[Mesh, Any]:
    """Return the mesh and the model of a problem that one of these functions must have made."""
    got = type(problem).__name__
    if isinstance(problem, Problem):
        mesh, model = problem.mesh, problem._model
        if problem._padding_rule == "mass":
            got, remedy = "a mass", "Give the problem that it was made from."
        elif mesh is not None and model is not None and model.name in names:
            return mesh, model
        else:
            got = f"one from {model.name}" if model else "one from a form, elements or a matrix"
    raise ValueError(f"{caller} takes a Problem from {' or '.join(names)}, got {got}. {remedy}")


def mesh_problem(
    mesh: Mesh,
    contributions: Contributions,
    load: np.ndarray,
    constraints: Constraints,
    options: EncodingOptions,
    model: Model,
) -> Problem:
    """Return the problem of these elements, whose ``load`` has shape (points, components)."""
    count = load.shape[1]
    coordinates = mesh.points if count == 1 else np.repeat(mesh.points, count, axis=0)
    fields = of_system(contributions, load.ravel(), coordinates, constraints, options)
    return Problem(**fields, mesh=mesh, num_components=count, _model=model)
