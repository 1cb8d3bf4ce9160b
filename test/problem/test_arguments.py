"""An argument of ``Problem`` is read as meant, or gets a warning or a refusal."""

import copy
import pickle
import warnings

import numpy as np
import pytest
import skfem
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import spsolve
from skfem.models import laplace, mass, unit_load

import qiskit_phase as qp
from qiskit_phase import Problem, paper
from qiskit_phase._support import resources

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

BASIS = skfem.Basis(skfem.MeshTri().refined(2).with_defaults(), skfem.ElementTriP1())
LINE = [1, 1.5, 2, 2.5, 3]


def springs(**options):
    dofs = [[0, 1], [1, 2], [2, 3], [3, 4]]
    return Problem.from_elements([[[1, -1], [-1, 1]]] * 4, dofs, **options)


def solved(problem):
    return problem.expand(spsolve(problem.matrix, problem.rhs))


@pytest.mark.parametrize(
    ("dirichlet", "values"),
    [
        ({0: 1, 4: 3}, 0),
        ({np.int64(4): 3.0, 0: np.array(1)}, 0),
        ([4, 0], [3, 1]),
        ([4, 0, 4], [3, 1, 3]),
        ([4, 0], [1, 9, 9, 9, 3]),
        ([True, False, False, False, True], [1, 3]),
        ({"a": [4], "b": np.array([0])}, [3, 1]),
        ({1: [4], 3: [0]}, [3, 1]),
        (range(0, 5, 4), [1, 3]),
    ],
)
def test_ways_to_hold_both_ends(dirichlet, values):
    np.testing.assert_allclose(solved(springs(dirichlet=dirichlet, dirichlet_values=values)), LINE)


@pytest.mark.parametrize(
    ("dirichlet", "values", "message"),
    [
        ([4, 0, 4, 0, 0], [3, 1, 3, 1, 1], "read as one value for each index"),
        ([4, 0, 4, 0, 0], [1, 0, 0, 0, 3], "read as a vector over all DoFs"),
        ([0, 4, 0], [7, 3, 1], "DoF 0 twice.*later holds"),
        ({4, 0}, [1, 3], "rising index"),
        ({"left": 0, "right": 4}, [1, 3], "values are the indices"),
        ([(0, 4)], [1, 3], "both numbers of each are read as indices"),
    ],
)
def test_a_doubtful_reading_is_named(dirichlet, values, message):
    with pytest.warns(UserWarning, match=message) as caught:
        problem = springs(dirichlet=dirichlet, dirichlet_values=values)
    assert [warning.filename for warning in caught] == [__file__]
    np.testing.assert_allclose(solved(problem), LINE)


@given(st.lists(st.integers(0, 3), min_size=1, max_size=7), st.integers(0, 10**6))
def test_values_follow_their_indices_however_many_they_are(indices, seed):
    wanted = np.random.default_rng(seed).normal(size=5)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "dirichlet.* read as")
        problem = springs(dirichlet=indices, dirichlet_values=wanted[indices])
    np.testing.assert_array_equal(problem.expand(wanted[problem.free_dofs]), wanted)


def test_a_dict_of_dof_sets():
    sides = {name: BASIS.get_dofs(name) for name in ("left", "top")}
    problem = Problem.from_form(laplace, BASIS, dirichlet=sides)
    assert np.array_equal(problem.free_dofs, BASIS.complement_dofs(sides))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: springs(dirichlet=[1, 0, 0, 0, 1]), "zeros and ones"),
        (lambda: springs(dirichlet=np.zeros(5, bool)), "selects no DoF"),
        (lambda: springs(dirichlet_values=LINE), "dirichlet_values has no effect"),
        (lambda: springs(dirichlet=[], dirichlet_values=2), "dirichlet_values has no effect"),
        (lambda: springs(dirichlet=[4], rhs=[0, 0, 0, 0, 1]), "rhs has no effect"),
        (lambda: springs(dirichlet=[4], padding=3), "padding has no effect"),
        (lambda: springs(effort=3), "effort has no effect"),
        (lambda: springs().reorder("natural", effort=3), "effort has no effect"),
        (lambda: Problem.from_form(laplace, BASIS, parameters={"k": 2.0}), "'k', which no form"),
    ],
)
def test_an_idle_argument_gets_a_warning(make, message):
    with pytest.warns(UserWarning, match=message) as caught:
        make()
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    "read", [lambda w: w.k, lambda w: w["k"], lambda w: w.get("k"), lambda w: {**w}["k"]]
)
def test_parameters_reach_both_forms(read):
    form = skfem.BilinearForm(lambda u, v, w: read(w) * u * v)
    load = skfem.LinearForm(lambda v, w: w.f * v)
    problem = Problem.from_form(form, BASIS, load=load, parameters={"k": 2.0, "f": 3.0})
    assert abs(problem.matrix - 2 * mass.assemble(BASIS)).max() < 1e-15
    np.testing.assert_allclose(problem.rhs, 3 * unit_load.assemble(BASIS))


TINY_BASIS = skfem.Basis(skfem.MeshTri().scaled([1e-154] * 2), skfem.ElementTriP1())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: springs(dirichlet={0: 1}, dirichlet_values=2), "Leave dirichlet_values out"),
        (lambda: springs(dirichlet=[(0, 1.5)]), r"\{index: value\}"),
        (lambda: springs(dirichlet=[1.0, 0, 0, 0, 1]), "astype"),
        (lambda: springs(dirichlet=[True, False]), "length 5"),
        (lambda: springs(dirichlet=lambda x: x[0] == 0), "get_dofs"),
        (lambda: springs(dirichlet=range(10**12)), "out of range"),
        (lambda: springs(dirichlet=[0], dirichlet_values=np.sin), "Evaluate a function first"),
        (lambda: springs(coordinates=np.ones((2, 5))), "Transpose"),
        (lambda: springs(rhs=np.sin), "vector over all DoFs"),
        (lambda: Problem.from_elements([np.eye(2), np.eye(1)], [[0, 1], [1]]), "differ in size"),
        (lambda: Problem.from_elements([[[1e308]]] * 2, [[0], [0]]), "overflows"),
        (lambda: Problem.from_form(mass, TINY_BASIS), "underflows"),
    ],
)
def test_a_mistake_gets_its_remedy(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize("scale", [1.5e308, 1e-310])
@pytest.mark.parametrize("entry", [1, 1 + 1j])
@pytest.mark.parametrize("ordering", ["natural", "auto"])
def test_padding_stays_among_the_singular_values_at_any_scale(scale, entry, ordering):
    matrix = np.array([[1, entry, 0], [np.conj(entry), -1, 0], [0, 0, 0.5]])
    lowest, highest = np.linalg.svd(matrix)[1][[-1, 0]]
    assert (
        lowest <= Problem.from_matrix(matrix * scale, ordering=ordering).padding / scale <= highest
    )


@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_coordinates_of_any_size_give_a_good_ordering(scale):
    plate = qp.poisson(paper.plate(100))
    problem = Problem.from_matrix(plate.matrix, coordinates=plate.coordinates * scale)
    assert qp.summarize(problem).num_terms < 1.2 * qp.summarize(plate).num_terms


HUGE = sparse.coo_array(([1.0], ([0], [0])), shape=(2**30, 2**30))
FAR = qp.Encoding([0, 2**29])


@pytest.mark.parametrize(
    "make",
    [
        lambda: Problem.from_matrix(HUGE),
        lambda: Problem.from_matrix(
            sparse.dok_array(HUGE.shape), dirichlet=[0], ordering="natural"
        ),
        lambda: Problem.from_matrix(np.eye(2), ordering=FAR).embedded_matrix,
        lambda: Problem.from_matrix(np.eye(2), ordering=FAR, padding=0).embedded_matrix,
        lambda: Problem.from_elements(
            np.broadcast_to(1.0, (2**30, 2, 2)), np.broadcast_to([0, 1], (2**30, 2))
        ),
    ],
)
def test_a_huge_shape_is_refused_before_memory_is_taken(monkeypatch, make):
    monkeypatch.setattr(resources, "available_memory", lambda: 10**9)
    with pytest.raises(resources.TooLargeError, match="is available"):
        make()


def test_calling_the_class_says_how_to_make_a_problem():
    for make in (lambda: Problem(np.eye(2), [1, 2]), lambda: Problem(matrix=np.eye(2))):
        with pytest.raises(TypeError, match=r"Problem.from_matrix\(K, rhs=f\)"):
            make()
    for twin in (copy.deepcopy(springs()), pickle.loads(pickle.dumps(springs()))):
        assert twin.encoding == springs().encoding


@pytest.mark.parametrize(
    ("name", "room"),
    [("VQLS", "solvers"), ("load_state", "circuits"), ("plate", "paper"), ("plot_masks", "vis")],
)
def test_a_name_of_a_subpackage_says_where_it_is(name, room):
    with pytest.raises(AttributeError, match=rf"from qiskit_phase\.{room}\w* import {name}"):
        getattr(qp, name)
    assert not hasattr(qp, "nothing")
    assert qp.__getattr__("paper") is paper


@pytest.fixture(scope="module")
def makers():
    mesh = paper.plate(150)
    plain = qp.poisson(mesh, dirichlet=None, ordering="natural")
    triangles = skfem.MeshTri(mesh.points.T.copy(), mesh.cells["triangle"].T.copy())
    basis = skfem.Basis(triangles, skfem.ElementTriP1())
    elements = laplace.elemental(basis).tolocal(), basis.element_dofs.T
    steel = {"young": 1, "poisson_ratio": 0.3, "dirichlet": "left"}
    return {
        "poisson": lambda **options: qp.poisson(mesh, **options),
        "elasticity": lambda **options: qp.elasticity(mesh, **steel, **options),
        "form": lambda **options: Problem.from_form(laplace, basis, **options),
        "elements": lambda **options: Problem.from_elements(*elements, **options),
        "matrix": lambda **options: Problem.from_matrix(plain.matrix, **options),
    }


@pytest.mark.parametrize("name", ["poisson", "elasticity", "form", "elements", "matrix"])
def test_every_option_of_the_encoding_takes_effect(makers, name):
    natural = makers[name](ordering="natural", padding=7.0)
    assert natural.padding == 7
    assert np.array_equal(natural.encoding.addresses, np.arange(len(natural.free_dofs)))
    found = []
    for options in (
        {"seed": 1, "effort": 0.01},
        {"seed": 2, "effort": 0.01},
        {"seed": 1, "effort": 0.05},
    ):
        encoding = makers[name](ordering="optimized", padding=7.0, **options).encoding
        assert encoding == natural.reorder("optimized", **options).encoding
        found.append(encoding)
    assert found[1] != found[0] != found[2]


@pytest.mark.parametrize("maker", [springs, lambda **o: Problem.from_matrix(springs().matrix, **o)])
def test_every_option_of_the_system_takes_effect(maker):
    options = {"rhs": [0, 0, 0, 0, 2], "coordinates": LINE, "dirichlet": [0], "dirichlet_values": 1}
    problem = maker(**options)
    np.testing.assert_allclose(solved(problem), [1, 3, 5, 7, 9])
    assert problem.coordinates.ravel().tolist() == LINE[1:]


def test_reorder_passes_progress_on(monkeypatch):
    from qiskit_phase.encoding import _search

    seen = []
    monkeypatch.setattr(_search, "search", lambda *arguments: seen.append(arguments[-1]) or [])
    for progress in (False, True):
        springs().reorder("optimized", progress=progress)
    assert seen == [False, True]
