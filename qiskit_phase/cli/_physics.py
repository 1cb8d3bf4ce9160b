"""The options of the ready-made physics. Each flag is a keyword of the functions that take it."""

import argparse
import inspect
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from qiskit_phase._support.caution import warn
from qiskit_phase.cli import _values
from qiskit_phase.cli._messages import OptionError, flag_of
from qiskit_phase.cli._places import PLACE, with_places
from qiskit_phase.fem import elasticity, frame, poisson, truss
from qiskit_phase.mesh import Mesh
from qiskit_phase.problem import Problem

PHYSICS: dict[str, Callable[..., Problem]] = {
    function.__name__: function for function in (poisson, elasticity, truss, frame)
}


class Quantity(NamedTuple):
    """What a repeatable flag gives: a value on the cells or on a boundary, and how to read it."""

    on: Literal["cells", "boundary"]
    read: Callable[[str, str], Any]
    shape: str
    about: str


def _on_cells(about: str, read: Any = _values.number, shape: str = "VALUE") -> Quantity:
    return Quantity("cells", read, shape, about)


def _on_boundary(about: str, read: Any = _values.number, shape: str = "VALUE") -> Quantity:
    return Quantity("boundary", read, shape, about)


_VECTOR = _values.vector, "X,Y[,Z]"
_EITHER = _values.number_or_tuple, "VALUE[,...]"
_QUANTITIES = {
    "conductivity": _on_cells(
        "the conductivity, as a number or as tensor:KX,KY (default: 1)", _values.number_or_tensor
    ),
    "source": _on_cells("the inflow per unit volume (default: 1)"),
    "reaction": _on_cells("the factor c of a term c u (default: 0)"),
    "flux": _on_boundary("the inflow per unit area"),
    "robin": _on_boundary(
        "convection, with the heat transfer coefficient and the ambient value",
        _values.number_or_tuple,
        "H,AMBIENT",
    ),
    "young": _on_cells("Young's modulus"),
    "poisson_ratio": _on_cells("Poisson's ratio"),
    "body_force": _on_cells("force per unit volume", *_VECTOR),
    "traction": _on_boundary("force per unit area", *_VECTOR),
    "pressure": _on_boundary("force per unit area, into the body"),
    "point_loads": _on_boundary("a load on each point of the boundary", *_EITHER),
    "area": _on_cells("the area of a member's section"),
    "inertia": _on_cells("the section's second moment of area; in 3D, I or IY,IZ", *_EITHER),
    "torsion": _on_cells("the section's torsion constant"),
    "orientation": _on_cells("the direction of the section's y axis", *_VECTOR),
    "line_loads": _on_cells("force per unit length", *_VECTOR),
    "moments": _on_boundary("a moment on each point of the boundary", *_EITHER),
}
_CHOICES: dict[str, tuple[list[Any], str]] = {
    "order": ([1, 2], "the elements' degree (default: the mesh's)"),
    "plane": (["strain", "stress"], "plane strain or plane stress, on a 2D mesh (default: strain)"),
    "dimension": ([1, 2, 3], "the number of directions of motion (default: the least that fits)"),
}
LOADS = (
    "source",
    "flux",
    "body_force",
    "traction",
    "pressure",
    "point_loads",
    "line_loads",
    "moments",
)
KEYWORDS = ("physics", "dirichlet", *_QUANTITIES, *_CHOICES)


def add_physics_options(parser: argparse.ArgumentParser) -> None:
    """Add a flag for each keyword. Its help names the physics that take it."""
    group = parser.add_argument_group(
        "physics on a mesh",
        "NAME is a group that 'qiskit-phase info' lists. A boundary may also be plane:x=0, "
        "plane:z=max, box:0,0:1,0.5 or nodes:1,5,10-20. Repeat a flag for each name. file:PATH "
        "reads a value for each cell.",
    )
    group.add_argument("--physics", choices=PHYSICS, help="the model to build (default: poisson)")
    group.add_argument(
        "--dirichlet",
        action="append",
        metavar="NAME[=VALUE]",
        help="hold a boundary at a value, by default 0. NAME may be 'all', which is Poisson's "
        "default, or 'none'. VALUE may list components, such as 0,free, and for a truss or frame "
        "it may be 'pinned' or 'roller'",
    )
    for keyword, quantity in _QUANTITIES.items():
        metavar = ("[NAME=]" if quantity.on == "cells" else "NAME=") + quantity.shape
        about = f"{', '.join(_takers(keyword))}: {quantity.about}"
        group.add_argument(flag_of(keyword), action="append", metavar=metavar, help=about)
    for keyword, (choices, about) in _CHOICES.items():
        about = f"{', '.join(_takers(keyword))}: {about}"
        group.add_argument(flag_of(keyword), type=type(choices[0]), choices=choices, help=about)


def check_physics(args: argparse.Namespace) -> None:
    """Refuse a flag that the chosen physics does not take, or the lack of one that it needs."""
    name = args.physics or "poisson"
    for keyword in KEYWORDS[1:]:
        if getattr(args, keyword) is not None and name not in (takers := _takers(keyword)):
            verb = "needs" if args.physics is None else "is for"
            raise OptionError(f"{flag_of(keyword)} {verb} --physics {' or '.join(takers)}.")
    missing = [
        flag_of(keyword)
        for keyword, parameter in inspect.signature(PHYSICS[name]).parameters.items()
        if keyword in KEYWORDS and parameter.default is parameter.empty
        if getattr(args, keyword) is None
    ]
    if missing:
        raise OptionError(f"--physics {name} needs {' and '.join(missing)}.")


def mesh_problem(args: argparse.Namespace, mesh: Mesh, **options: Any) -> Problem:
    """Return the problem that the flags pose on a mesh."""
    given = {key: value for key in KEYWORDS[1:] if (value := getattr(args, key)) is not None}
    physics = args.physics or "poisson"
    places: list[tuple[str, str]] = []
    for keyword, value in given.items():
        flag, quantity = flag_of(keyword), _QUANTITIES.get(keyword)
        if keyword in _CHOICES:
            options[keyword] = value
        elif quantity and quantity.on == "cells":
            options[keyword] = on_cells(value, flag, quantity.read, mesh, args.decimal)
        else:
            options[keyword] = (
                _by_name(value, flag, quantity.read)
                if quantity
                else _supports(value, mesh, physics)
            )
            places += [(flag, text) for text in options[keyword] or ()]
    return PHYSICS[physics](with_places(mesh, places), **options)


def on_cells(
    items: list[str], flag: str, read: Callable[[str, str], Any], mesh: Mesh, decimal: str | None
) -> Any:
    """Return one value for the whole mesh, an array from a file, or a dict by subdomain."""
    path = _values.table_path(items[0]) if len(items) == 1 else None
    if path is not None and items[0].rpartition("=")[0] not in mesh.subdomains:
        return _values.table(path, mesh.num_cells, decimal)
    if all("=" in item for item in items):
        return _by_name(items, flag, read)
    if len(items) > 1:
        raise OptionError(f"{flag} takes one value, or NAME=VALUE for each subdomain.")
    return read(items[0], flag)


def _takers(keyword: str) -> list[str]:
    return [name for name, make in PHYSICS.items() if keyword in inspect.signature(make).parameters]


def _by_name(items: list[str], flag: str, read: Callable[[str, str], Any]) -> dict[str, Any]:
    values = {}
    for item in items:
        name, equals, text = item.rpartition("=")
        if not equals:
            raise OptionError(f"{flag} needs the name of a boundary, as in {flag} top={text}.")
        if PLACE.fullmatch(item):
            raise OptionError(f"{flag} needs a value after the plane, as in {flag} {item}=5.")
        if name in values:
            warn(f"{flag} names {name!r} twice. Only its last value holds.")
        values[name] = read(text, flag)
    return values


def _supports(items: list[str], mesh: Mesh, physics: str) -> dict[str, Any] | None:
    if items == ["none"] and "none" not in mesh.boundaries:
        return None
    values = {}
    for item in items:
        name, equals, text = item.rpartition("=")
        is_whole = PLACE.fullmatch(item) and name not in mesh.boundaries
        if item in mesh.boundaries or is_whole or not equals:
            name, text = item, "0"
        if name in values:
            raise OptionError(f"--dirichlet names {name!r} twice. Give all its components at once.")
        values[name] = _values.support(text, "--dirichlet", physics)
    return values
