"""Integration in batches: the same matrices as scikit-fem's, on any number of threads."""

import os
import threading
from fractions import Fraction

import numpy as np
import pytest
import skfem
from skfem.helpers import dot
from skfem.models.elasticity import lame_parameters, linear_elasticity
from support import assert_close

import qiskit_phase as qp
from qiskit_phase import paper
from qiskit_phase._support import resources
from qiskit_phase.fem import _basis
from qiskit_phase.problem import elements

KINDS = ["line", "line3", "triangle", "triangle6", "quad", "quad8", "quad9", "tetra", "tetra10"]
KINDS += ["hexahedron", "hexahedron20"]
SHEAR = np.array([[1.0, 0.3, -0.2], [0.1, -0.7, 0.4], [0.5, 0.2, 1.3]])


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(_basis, "_BATCH_VALUES", 1)
    monkeypatch.setattr(elements, "_TASK_ENTRIES", 500)


def use_cores(monkeypatch, count):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(count), raising=False)


def sheared(mesh):
    space = mesh.points.shape[1]
    return qp.Mesh(mesh.points @ SHEAR[:space, :space], mesh.cells)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("bend", [0.0, 1e-9, 0.05])
@pytest.mark.parametrize("varies", [False, True])
def test_fewer_quadrature_points_change_nothing(box, free, kind, bend, varies):
    mesh = sheared(box(kind, bend=bend))

    def k(x):
        return 2 + varies * np.sin(3 * x[0])

    problem = free(mesh, conductivity=k if varies else 2, source=k if varies else 2)
    theirs = mesh.to_skfem()
    basis, own = skfem.Basis(theirs, theirs.elem()), theirs.point_indices
    matrix = skfem.BilinearForm(lambda u, v, w: k(w.x) * dot(u.grad, v.grad)).assemble(basis)
    assert_close(problem.matrix.toarray()[np.ix_(own, own)], matrix.toarray())
    assert_close(problem.rhs[own], skfem.LinearForm(lambda v, w: k(w.x) * v).assemble(basis))


@pytest.mark.parametrize("kind", ["triangle", "triangle6", "quad", "tetra", "hexahedron"])
def test_straight_solids(box, kind):
    mesh = sheared(box(kind))
    problem = qp.elasticity(mesh, young=3.0, poisson_ratio=0.3, dirichlet=None, ordering="natural")
    theirs, count = mesh.to_skfem(), mesh.dimension
    basis = skfem.Basis(theirs, skfem.ElementVector(theirs.elem()))
    own = (count * theirs.point_indices[:, None] + np.arange(count)).ravel()
    expected = linear_elasticity(*lame_parameters(3.0, 0.3)).assemble(basis).toarray()
    assert_close(problem.matrix.toarray()[np.ix_(own, own)], expected)


def test_a_needle_keeps_the_digits_of_its_volume(free):
    points = np.array([[0, 0, 0], [1, 1e-5, 0], [1, 0, 1e-5], [1, -1e-5, -1e-5]]) @ SHEAR
    a, b, c = ([Fraction(value) for value in row] for row in points[1:])
    exact = abs(sum(a[k] * (b[k - 2] * c[k - 1] - b[k - 1] * c[k - 2]) for k in range(3))) / 6
    volume = free(qp.Mesh(points, {"tetra": [[0, 1, 2, 3]]})).rhs.sum()
    assert volume == pytest.approx(float(exact), rel=1e-10, abs=0)


@pytest.mark.usefixtures("small_batches")
def test_the_threads_change_no_bit(box, monkeypatch):
    mixed, plate = box("quad", "triangle", size=30, bend=0.03), paper.plate(1500)
    force = {"body_force": lambda x: (x[1], x[0]), "dirichlet": {"left": (0.1, 0)}}

    def arrays(cores):
        use_cores(monkeypatch, cores)
        problems = [
            qp.poisson(mixed, conductivity=lambda x: 1 + x[0], reaction=2.0),
            qp.poisson(plate, order=2, source={}, dirichlet={"hole": 1.0}),
            qp.elasticity(plate, young=np.arange(plate.num_cells) + 1, poisson_ratio=0.3, **force),
        ]
        problems.append(qp.mass(problems[0]))
        return [
            np.asarray(array).tobytes()
            for p in problems
            for array in (p.matrix.data, p.matrix.indices, p.encoding.addresses, p.rhs)
        ]

    assert arrays(1) == arrays(2) == arrays(7)


def test_the_size_of_a_batch_changes_only_round_off(box, request):
    mesh = box("quad", "triangle", size=30, bend=0.03)
    options = {"conductivity": {"near": 2.0, "far": lambda x: 1 + x[1]}, "ordering": "natural"}
    options["source"] = np.arange(mesh.num_cells)
    whole = qp.poisson(mesh, **options)
    flux = qp.heat_flux(whole, whole.rhs)
    request.getfixturevalue("small_batches")
    parts = qp.poisson(mesh, **options)
    assert_close(parts.matrix.toarray(), whole.matrix.toarray())
    assert_close(parts.rhs, whole.rhs)
    assert_close(qp.heat_flux(parts, parts.rhs), flux)


@pytest.mark.usefixtures("small_batches")
def test_functions_run_on_the_callers_thread_in_a_fixed_order(monkeypatch):
    def calls(cores):
        use_cores(monkeypatch, cores)
        seen = []

        def function(x):
            seen.append((threading.get_ident(), x.tobytes()))
            return 1 + x[0]

        qp.poisson(paper.plate(1500), conductivity=function, source=function, reaction=function)
        return seen

    seen = calls(4)
    assert {thread for thread, _ in seen} == {threading.get_ident()}
    assert seen == calls(1)


@pytest.mark.usefixtures("small_batches")
@pytest.mark.parametrize("cores", [1, 4])
def test_the_first_flat_cell_is_named_whichever_thread_finds_it(monkeypatch, free, cores):
    use_cores(monkeypatch, cores)
    plate = paper.plate(1500)
    cells = plate.cells["triangle"].copy()
    cells[[700, 900, 1100], 2] = cells[[700, 900, 1100], 0]
    with pytest.raises(ValueError, match=rf"{str(cells[700].tolist())[1:-1]}\] has zero size"):
        free(qp.Mesh(plate.points, {"triangle": cells}))


def test_a_mesh_too_large_to_integrate_is_refused_first(monkeypatch):
    monkeypatch.setattr(resources, "SMALL_BYTES", 0)
    monkeypatch.setattr(resources, "available_memory", lambda: 10**6)
    plate, calls = paper.plate(1500), []
    assert qp.poisson(plate, ordering="natural").encoding.num_qubits == 11
    with pytest.raises(MemoryError, match="A problem of 3,000 DoFs needs"):
        qp.elasticity(plate, young=calls.append, poisson_ratio=0.3, dirichlet="left")
    assert not calls


def test_the_memory_for_a_mass_counts_every_component(monkeypatch):
    plate, calls = paper.plate(1500), []
    heat = qp.poisson(plate)
    solid = qp.elasticity(plate, young=1.0, poisson_ratio=0.3, dirichlet="left")
    monkeypatch.setattr(resources, "SMALL_BYTES", 0)
    monkeypatch.setattr(resources, "available_memory", lambda: 2 * 10**6)
    assert qp.mass(heat).matrix.shape == heat.matrix.shape
    with pytest.raises(MemoryError, match="A problem of 3,000 DoFs needs"):
        qp.mass(solid, density=calls.append)
    assert not calls
