"""Trusses and frames on a mesh of lines."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from qiskit_phase._support import checks
from qiskit_phase._support.caution import warn
from qiskit_phase.encoding.orderings import Ordering
from qiskit_phase.fem import _boundary
from qiskit_phase.fem._boundary import Dirichlet
from qiskit_phase.fem._fields import Material, cell_field, is_array
from qiskit_phase.fem._integration import mesh_problem
from qiskit_phase.fem._loads import Loads
from qiskit_phase.fem._members import COMPONENTS, Members
from qiskit_phase.fem._sections import along_members, make_members, member_points, two_inertias
from qiskit_phase.fem._vectors import choose_dimension, completed, read_supports
from qiskit_phase.io.meshes import MeshLike, as_mesh
from qiskit_phase.mesh import Mesh
from qiskit_phase.mesh.merging import warn_of_repeated_points
from qiskit_phase.problem import Problem
from qiskit_phase.problem.model import displacement_names, in_space
from qiskit_phase.problem.system import EncodingOptions, Padding, require_room


def truss(
    mesh: MeshLike,
    *,
    young: Material,
    area: Material,
    dirichlet: Dirichlet,
    point_loads: Mapping[Any, Any] | None = None,
    line_loads: Any = None,
    body_force: Any = None,
    dimension: int | None = None,
    ordering: Ordering = "auto",
    padding: Padding = "auto",
    seed: int = 0,
    effort: float = 1.0,
) -> Problem:
    """Return the problem of straight bars that are joined by pins, and carry only axial force.

    Each point has ``dimension`` consecutive DoFs, its displacement. A cell with three points is one
    bar between its ends.

    Args:
        mesh: Of line cells.
        young: Young's modulus, given as a material of :func:`poisson` is.
        area: The area of the cross-section, likewise.
        dirichlet: The supports, as for :func:`elasticity`. A value may also be ``"pinned"``, or
            ``"roller"``, which holds only the last axis.
        point_loads: ``{place: force}``, on each point of the place.
        line_loads: Force per unit length, along the global axes: a vector, a function,
            ``{subdomain: either}``, or a row for each cell.
        body_force: Force per unit volume, such as the bars' weight, likewise.
        dimension: 1, 2 or 3. By default, the fewest axes that hold the mesh, the loads and the
            supports, so a mesh with z = 0 is 2D.
        ordering: See :class:`Problem`.
        padding: See :class:`Problem`.
        seed: See :class:`Problem`.
        effort: See :class:`Problem`.

    Raises:
        ValueError: The cells are not lines, a name is unknown, or a value is out of range.

    >>> roof = Mesh([[0, 0], [4, 0], [2, 1]], {"line": [[0, 2], [1, 2]]})
    >>> truss(roof, young=210e9, area=1e-4, dirichlet=[0, 1], point_loads={2: (0, -1e3)})
    <Problem with 2 free DoFs on 1 qubits>
    """
    given = _lines(mesh, "truss")
    mesh = given.with_order(1)
    if given.order == 2:
        first, second, middle = in_space(given.points)[given.cells["line3"].T]
        offsets = np.linalg.norm(np.cross(middle - first, second - first), axis=1)
        if (offsets > 1e-4 * ((second - first) ** 2).sum(axis=1)).any():
            warn("A truss has straight bars, so curved cells are replaced by their chords.")
    spread = {"line_loads": line_loads, "body_force": body_force}
    count = choose_dimension(mesh, dimension, False, dirichlet, point_loads, [*spread.values()])
    sizes = np.array([along_members(mesh, area, "area")])
    section = np.pad(sizes, ((0, 3), (0, 0), (0, 0)))
    model = make_members(mesh, "truss", displacement_names(count), section)
    modulus = along_members(mesh, young, "young")
    with np.errstate(over="ignore"):  # The sum is checked.
        model.rigidities[:] = modulus * section
    options = EncodingOptions(ordering, padding, seed, effort)
    return _problem(given, mesh, model, dirichlet, point_loads, None, spread, options)


def frame(
    mesh: MeshLike,
    *,
    young: Material,
    area: Material,
    inertia: Any,
    dirichlet: Dirichlet,
    point_loads: Mapping[Any, Any] | None = None,
    moments: Mapping[Any, Any] | None = None,
    line_loads: Any = None,
    body_force: Any = None,
    torsion: Material | None = None,
    poisson_ratio: Material | None = None,
    orientation: Any = None,
    dimension: int | None = None,
    ordering: Ordering = "auto",
    padding: Padding = "auto",
    seed: int = 0,
    effort: float = 1.0,
) -> Problem:
    """Return the problem of Euler-Bernoulli beams that are joined rigidly.

    A point's DoFs are ``(ux, uy, rz)`` in 2D and ``(ux, uy, uz, rx, ry, rz)`` in 3D. Rotations are
    in radians, by the right-hand rule. A cell with three points is two straight beams.

    Args:
        mesh: Of line cells.
        young: Young's modulus, given as a material of :func:`poisson` is.
        area: The area of the cross-section, likewise.
        inertia: Its second moment of area, likewise. In 3D it may be a tuple ``(Iy, Iz)``, about
            the section's y and z axes, also by subdomain or as a row for each cell.
        dirichlet: The places that are clamped, or ``{place: value}``. A value is ``"clamped"``,
            ``"pinned"``, ``"roller"`` (which holds only the last axis), a displacement (which
            leaves the rotations free), or all of a point's DoFs. ``None`` leaves one free.
        point_loads: ``{place: force}``, on each point of the place. The moments may follow the
            force, as in ``(Fx, Fy, Mz)``.
        moments: ``{place: moment}``: a number in 2D, and a vector in 3D.
        line_loads: As for :func:`truss`.
        body_force: As for :func:`truss`.
        torsion: In 3D, the torsion constant J. The default ``Iy + Iz`` is right for round bars and
            tubes, and much too stiff for open sections.
        poisson_ratio: In 3D, it gives the shear modulus for torsion. The default is 0.3.
        orientation: In 3D, a vector towards the section's y axis, given as ``line_loads`` is. By
            default y is level and z points upwards; on a vertical beam, y is the global y.
        dimension: 2 or 3. By default a mesh with z = 0 is 2D, unless an argument is for 3D alone.
        ordering: See :class:`Problem`.
        padding: See :class:`Problem`.
        seed: See :class:`Problem`.
        effort: See :class:`Problem`.

    Raises:
        ValueError: The cells are not lines, a name is unknown, or a value is out of range.

    >>> beam = Mesh([[0, 0], [1, 0]], {"line": [[0, 1]]})
    >>> problem = frame(beam, young=1, area=1, inertia=1, dirichlet=[0], point_loads={1: (0, -6)})
    >>> np.linalg.solve(problem.matrix.toarray(), problem.rhs).round(9) + 0
    array([ 0., -2., -3.])
    """
    mesh = _lines(mesh, "frame")
    spread = {"line_loads": line_loads, "body_force": body_force}
    pair = two_inertias(inertia)
    turns_in_space = isinstance(moments, Mapping) and any(
        is_array(moment) and len(moment) == 3 for moment in moments.values()
    )
    spatial = pair or turns_in_space or torsion is not None or orientation is not None
    if dimension is None and spatial and mesh.points.shape[1] == 3:
        dimension = 3
    dimension = choose_dimension(mesh, dimension, True, dirichlet, point_loads, [*spread.values()])
    if dimension == 2:
        unused = {"torsion": torsion, "poisson_ratio": poisson_ratio, "orientation": orientation}
        for name in (name for name, value in unused.items() if value is not None):
            warn(f"{name} has no effect, since the frame is 2D. It is for dimension=3.")
        if pair and not (isinstance(inertia, tuple) and mesh.num_cells == 2):
            raise ValueError("A 2D frame has one inertia, but got two. Give one, or dimension=3.")
        pair = torsion = poisson_ratio = orientation = None
    elif not pair and is_array(inertia) and len(inertia) == 2:
        if mesh.num_cells == 2:
            warn("inertia is read as a value for each cell. For (Iy, Iz), give a tuple.")
        else:
            pair = inertia[0], inertia[1]
    about_z = along_members(mesh, pair[1] if pair else inertia, "inertia")
    about_y = along_members(mesh, pair[0], "inertia") if pair else about_z
    twist = about_y + about_z if torsion is None else along_members(mesh, torsion, "torsion")
    section = np.array([along_members(mesh, area, "area"), about_z, about_y, twist])
    components = COMPONENTS if dimension == 3 else ("ux", "uy", "rz")
    model = make_members(mesh, "frame", components, section, orientation)
    modulus = along_members(mesh, young, "young")
    with np.errstate(over="ignore"):  # The sum is checked.
        model.rigidities[:] = modulus * section
    ratio = 0.3 if poisson_ratio is None else poisson_ratio
    model.rigidities[3] /= 2 + 2 * along_members(mesh, ratio, "poisson_ratio", -1, 0.5)
    options = EncodingOptions(ordering, padding, seed, effort)
    return _problem(mesh, mesh, model, dirichlet, point_loads, moments, spread, options)


def _lines(mesh: MeshLike, name: str) -> Mesh:
    mesh = as_mesh(mesh)
    warn_of_repeated_points(mesh)
    if mesh.dimension != 1:
        raise ValueError(
            f"{name} needs a mesh of line cells, and {mesh._title} has "
            f"{checks.listing(mesh.cells)} cells. Use elasticity for those."
        )
    require_room(len(mesh.points), 144 * mesh.order * mesh.num_cells)
    return mesh


def _problem(
    given: Mesh,
    mesh: Mesh,
    model: Members,
    dirichlet: Any,
    point_loads: Any,
    moments: Any,
    spread: dict[str, Any],
    options: EncodingOptions,
) -> Problem:
    names = model.components
    count, dimension = len(names), sum(name[0] == "u" for name in names)
    supports = read_supports(dirichlet, dimension, count)
    constraints = _boundary.constraints(given, mesh, supports, count, has_orders=False)
    loads = Loads(given, mesh, constraints, names, {}, "")
    loads.add_points(completed(point_loads, dimension, count, 0.0), "point_loads")
    loads.add_points(moments, "moments", first=dimension)
    for keyword, value in spread.items():
        if value is None:
            continue
        field = cell_field(mesh, completed(value, dimension, dimension, 0.0), keyword, dimension)
        forces = np.zeros_like(model.loads)
        values = field(member_points(mesh), slice(None))
        forces[:dimension] = values.reshape(dimension, *forces.shape[1:])
        forces *= model.section[0] if keyword == "body_force" else 1
        model.loads[:] += forces
        loads.add_members(model.ends, model.nodal_loads(forces), keyword)
    with np.errstate(over="ignore", invalid="ignore"):  # The sum is checked.
        contributions = model.stiffness()
    return mesh_problem(mesh, contributions, loads.total(), constraints, options, model)
