"""Why a problem has no unique solution, in the words of its model."""

import numpy as np
from scipy import linalg, sparse

from qiskit_phase.mesh import Mesh
from qiskit_phase.mesh.cells import used_points
from qiskit_phase.mesh.draft import split_by
from qiskit_phase.problem.core import Problem
from qiskit_phase.problem.model import in_space, rigid_motions

_NO_FORCE = 1e-13
"""A motion meets no resistance if its forces are this part of what they are the sums of."""
_MOST_FACTORED = 50_000


def why_singular(problem: Problem) -> str | None:
    """Return sentences that name the cause of a singular matrix, a place and a remedy.

    The result is ``None`` if no cause is found, as for a matrix that is only badly scaled. Free
    bodies are found in a few passes over the matrix. A mechanism takes a sparse factorisation, and
    is sought up to 50,000 DoFs.
    """
    mesh, names = problem.mesh, problem.component_names
    if mesh is not None and names and (cause := _free_body(problem, mesh, names)):
        return cause
    motion = _null_vector(problem) if len(problem.free_dofs) <= _MOST_FACTORED else None
    if motion is None:
        return None
    if mesh is None or not names:
        return (
            f"Nothing resists a change in which DoF {problem.free_dofs[np.abs(motion).argmax()]} "
            "takes the largest part. Fix it, or a DoF that is joined to it, with dirichlet=."
        )
    whole = np.zeros((len(mesh.points), len(names)))
    whole.flat[problem.free_dofs] = motion.real
    moves = whole[:, [name[0] == "u" for name in names]]
    moves = moves if moves.any() else whole
    point = int(np.linalg.norm(moves, axis=1).argmax())
    where = _point(mesh, point)
    if problem._scales is not None and not problem._scales.all():
        return f"The cells whose factor is 0 leave {where} loose. Give them a small factor instead."
    if names == ("u",) or not problem._contributions.groups:
        return (
            f"A field that is largest at {where} needs no load. Either the reaction or the shift "
            "is at a resonance, or the material that holds that place is negligible."
        )
    remedy = "Add a member or a support there" if mesh.dimension == 1 else "Join or hold that part"
    spread = linalg.svdvals(in_space(mesh.points - mesh.points[point]))
    if mesh.dimension == 1 and len(names) == 3 == moves.shape[1] and spread[-1] < 1e-6 * spread[0]:
        remedy = "Nothing holds a flat truss across its plane: lay it in x and y, with dimension=2"
    return (
        f"The structure is a mechanism: {where} can move along {_direction(moves[point])} "
        f"without straining anything. {remedy}."
    )


def _free_body(problem: Problem, mesh: Mesh, names: tuple[str, ...]) -> str | None:
    """Describe a connected piece that its supports leave a rigid motion."""
    pieces = _pieces(mesh)
    fixed = problem._constraints.fixed.reshape(len(mesh.points), -1)
    places = mesh.points.copy()
    for points in pieces:
        places[points] -= places[points].mean(axis=0)
    motions = rigid_motions(places, names)
    # No entry joins two pieces, so one product serves them all.
    flat = motions.reshape(fixed.size, -1)[problem.free_dofs]
    forces = np.zeros((fixed.size, flat.shape[1]), dtype=problem.matrix.dtype)
    sizes: np.ndarray = np.zeros(forces.shape)
    forces[problem.free_dofs] = problem.matrix @ flat
    sizes[problem.free_dofs] = abs(problem.matrix) @ np.abs(flat)
    forces, sizes = forces.reshape(motions.shape), sizes.reshape(motions.shape)
    shifts = sum(name[0] == "u" for name in names)
    for points in pieces:
        own, held = motions[points], fixed[points]
        units = np.abs(own[:, :shifts]).max(axis=(0, 1))
        units[units == 0] = 1
        supports = np.linalg.qr(own[held] / units, mode="r") if held.any() else 0 * units[None]
        shifted = np.eye(len(units))[:shifts][~held[:, :shifts].any(axis=0)]
        for mix in np.vstack([shifted, linalg.null_space(supports, rcond=1e-10).T]) / units:
            if np.abs(own @ mix).max() < 1e-8:  # A straight truss that turns about its own axis.
                continue
            if np.abs(forces[points] @ mix).max() > _NO_FORCE * (sizes[points] @ abs(mix)).max():
                continue
            point = points[np.linalg.norm(own[:, :shifts] @ mix, axis=1).argmax()]
            piece = f"the piece of the mesh with {_point(mesh, point)}"
            body = piece if len(pieces) > 1 else "the body"
            join = " If it should be joined to the rest, merge their points." * (len(pieces) > 1)
            if names == ("u",):
                return (
                    f"Nothing holds {body}, so it is free: any constant can be added to u there. "
                    f"Give it a Dirichlet condition with dirichlet=, or a side in robin=.{join}"
                )
            if not held.any():
                return (
                    f"Nothing holds {body}, so it is a free body. Give it supports (a Dirichlet "
                    f"condition) with dirichlet=.{join}"
                )
            how = f"slide along {_direction(mix[:shifts])}"
            if np.abs((mix * units)[shifts:]).max(initial=0) > 1e-8:
                axis = f" about the direction {_direction(mix[3:])}" if shifts == 3 else ""
                how = f"turn{axis}" + f", which moves {_point(mesh, point)}" * (len(pieces) == 1)
            return (
                f"The supports leave a mechanism: as a free body, {body} can still {how}. Hold "
                "more points or components with dirichlet=."
            )
    return None


def _pieces(mesh: Mesh) -> list[np.ndarray]:
    """Return the points of each connected piece."""
    from scipy.sparse.csgraph import connected_components

    size = len(mesh.points)
    heads = np.concatenate([np.repeat(rows[:, 0], rows.shape[1]) for rows in mesh.cells.values()])
    tails = np.concatenate([rows.ravel() for rows in mesh.cells.values()])
    graph = sparse.coo_array((np.ones(len(heads)), (heads, tails)), shape=(size, size))
    labels = connected_components(graph, directed=False)[1]
    used = np.flatnonzero(used_points(mesh.cells, size))
    return [used[members] for _, members in split_by(labels[used])]


def _null_vector(problem: Problem) -> np.ndarray | None:
    """Return a vector that the matrix takes to zero, by inverse iteration; or ``None``."""
    from scipy.sparse.linalg import splu

    sizes = np.abs(problem.matrix.diagonal())
    if names := problem.component_names:
        # A point's displacements share a scale, so that round-off across a bar stays round-off.
        kinds = np.array([name[0] == "r" for name in names])[problem.free_dofs % len(names)]
        groups = 2 * (problem.free_dofs // len(names)) + kinds
        sizes = np.bincount(groups, sizes)[groups]
    # A row with a zero diagonal, such as a constraint's, takes its scale from its other entries.
    couplings = (abs(problem.matrix) @ np.where(sizes > 0, sizes, np.inf) ** -0.5) ** 2
    sizes = np.where(sizes > 0, sizes, couplings)
    sizes[sizes == 0] = np.abs(problem.matrix.data).max(initial=0) or 1.0
    scaling = sparse.diags_array(sizes**-0.5)
    matrix = scaling @ problem.matrix @ scaling
    largest = np.abs(matrix.data).max(initial=1)
    try:
        factors = splu((matrix + _NO_FORCE * largest * sparse.eye_array(len(sizes))).tocsc())
    except RuntimeError:
        return None
    vector = np.random.default_rng(0).normal(size=len(sizes)).astype(matrix.dtype)
    for _ in range(4):
        vector = factors.solve(vector)
        vector /= np.abs(vector).max()
    return scaling @ vector if np.abs(matrix @ vector).max() < _NO_FORCE * largest / 10 else None


def _point(mesh: Mesh, index: int) -> str:
    place = ", ".join(f"{value:.6g}" for value in mesh.points[index])
    return f"node {mesh.node_numbers[index]} at ({place})"


def _direction(vector: np.ndarray) -> str:
    unit = np.round(vector / vector[np.abs(vector).argmax()], 3) + 0.0
    if np.count_nonzero(unit) == 1 and len(unit) <= 3:
        return "xyz"[unit.argmax()]
    return f"({', '.join(f'{value:g}' for value in unit)})"
