"""``-o FILE.vtu``: fields on a problem's mesh, and what follows from them, for ParaView."""

import argparse
from collections.abc import Mapping

import numpy as np

from qiskit_phase._support import atomic
from qiskit_phase.cli._messages import OptionError
from qiskit_phase.cli._outputs import WRITTEN
from qiskit_phase.fem import heat_flux, stress
from qiskit_phase.io.meshes import holds_mesh
from qiskit_phase.io.vtu import write_vtu
from qiskit_phase.problem import Problem
from qiskit_phase.problem.model import in_space

Data = dict[str, np.ndarray]


def check_field_output(args: argparse.Namespace, *outputs: str) -> None:
    """Refuse the ``outputs`` that show a field on a mesh, if there is no mesh."""
    for name in outputs:
        if getattr(args, name) is not None and not holds_mesh(args.file, args.format):
            raise OptionError(
                f"{WRITTEN[name]} shows a field on a mesh, and {args.file!r} is a matrix."
            )


def save_fields(
    args: argparse.Namespace,
    problem: Problem,
    fields: Mapping[str, np.ndarray],
    solution: np.ndarray | None = None,
) -> None:
    """Write whole finite-element vectors by name, and the stress or heat flux of a ``solution``."""
    assert problem.mesh is not None
    on_points, on_cells = ({}, {}) if solution is None else _derived(problem, solution)
    names = problem.component_names or ()
    turns = [column for column, name in enumerate(names) if name[0] == "r"]
    for name, field in fields.items():
        on_points[name] = field if len(names) == 1 else problem.displacements(field)
        if turns:  # A plane frame turns about z alone.
            angles = field.reshape(-1, len(names))[:, turns]
            on_points[f"{name}_rotation"] = np.pad(angles, ((0, 0), (3 - len(turns), 0)))
    with atomic.staged(atomic.check_target(args.output, args.overwrite), args.overwrite) as stage:
        write_vtu(stage, problem.mesh, on_points, on_cells)


def _derived(problem: Problem, solution: np.ndarray) -> tuple[Data, Data]:
    if problem.component_names == ("u",):
        return {"heat_flux": in_space(heat_flux(problem, solution))}, {}
    found = stress(problem, solution)
    data = {"stress": found.tensor.reshape(-1, 9), "von_mises": found.von_mises}
    if found.axial is None:
        return data, {}
    return {}, data | {"axial_stress": found.axial}
