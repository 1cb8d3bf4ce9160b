"""``Problem``: a finite-element system, and where its DoFs sit among the basis states."""

from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, fields, replace
from typing import Any, Literal

import numpy as np
import skfem
from numpy.typing import ArrayLike
from scipy import sparse

from qiskit_phase._support import checks
from qiskit_phase._support.resources import require_memory
from qiskit_phase.encoding import Encoding
from qiskit_phase.encoding.orderings import Ordering, choose_encoding
from qiskit_phase.mesh import Mesh
from qiskit_phase.problem import building, system
from qiskit_phase.problem._variants import Lifting, is_whole, new_load, new_matrix
from qiskit_phase.problem.constraints import Constraints
from qiskit_phase.problem.contributions import Contributions
from qiskit_phase.problem.elements import Elements
from qiskit_phase.problem.model import Model, displacement_names, in_space
from qiskit_phase.problem.system import EncodingOptions, Padding


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """The system ``K u = f`` over the N free DoFs, with their encoding on n qubits.

    Make one with :func:`~qiskit_phase.poisson`, :func:`~qiskit_phase.elasticity`,
    :func:`~qiskit_phase.truss`, :func:`~qiskit_phase.frame` or a ``from_`` method.
    All of them take these keywords:

    ``ordering``
        How DoFs get their basis states, which decides the number of Pauli terms: ``"auto"``,
        ``"natural"``, ``"lattice"``, ``"optimized"``, ``"gray"``, ``"grid"``, ``"separator"``, a
        :class:`SeparatorOrdering`, an :class:`Encoding`, or one address for each free DoF.
    ``padding``
        The diagonal value on unused basis states. ``"auto"`` keeps the ends of a definite
        matrix's spectrum; 0 adds zero eigenvalues.
    ``seed``
        The seed of the ordering's search.
    ``effort``
        The work that ``"optimized"`` does, as a multiple of its default.

    Attributes:
        matrix: K, as SciPy CSR, with the Dirichlet DoFs condensed out.
        rhs: f, including the effect of Dirichlet values; ``None`` if there is no load.
        coordinates: Where each free DoF is, shape (N, d), or ``None``.
        free_dofs: The index of each free DoF in the whole finite-element vector.
        encoding: The basis state of each free DoF.
        padding: The diagonal value on the other basis states.
        mesh: The mesh that the problem was made on, at the problem's order; or ``None``.
        num_components: How many consecutive DoFs each point of :attr:`mesh` has, so that
            ``expand(u).reshape(-1, num_components)`` has a row for each point. It is ``None`` if
            there is no mesh, or if the DoFs are not the values at its points.
    """

    matrix: sparse.csr_array
    rhs: np.ndarray | None
    coordinates: np.ndarray | None
    free_dofs: np.ndarray
    encoding: Encoding
    padding: float
    _boundary_values: np.ndarray
    _contributions: Contributions
    num_components: int | None = None
    mesh: Mesh | None = None
    _model: Model | None = None
    _lifting: Lifting | None = None
    _padding_rule: Literal["auto", "given", "mass"] = "auto"
    _scales: np.ndarray | None = None  # What with_scales has done to the model's materials.

    def __new__(cls, *args: Any, **kwargs: Any) -> "Problem":
        """Tell a user who calls the class how to make a problem. Copying passes no arguments."""
        if 0 < len(args) + len(kwargs) < sum(field.default is MISSING for field in fields(cls)):
            raise TypeError(
                "A Problem is not made by calling the class. Use Problem.from_matrix(K, rhs=f), "
                "Problem.from_elements, Problem.from_form, poisson or elasticity."
            )
        return super().__new__(cls)

    @classmethod
    def from_form(
        cls,
        form: skfem.BilinearForm | Sequence[tuple[skfem.BilinearForm, skfem.AbstractBasis]],
        basis: skfem.AbstractBasis | None = None,
        *,
        load: skfem.LinearForm | Sequence[Any] | ArrayLike | None = None,
        dirichlet: Any = None,
        dirichlet_values: ArrayLike = 0.0,
        parameters: Mapping[str, Any] | None = None,
        ordering: Ordering = "auto",
        padding: Padding = "auto",
        seed: int = 0,
        effort: float = 1.0,
    ) -> "Problem":
        """Make a problem from any scikit-fem form and basis.

        Args:
            form: The bilinear form. It may be non-symmetric or complex. Or a list of
                ``(form, basis)`` pairs to add up, such as one on the cells and one on a boundary.
            basis: The trial and test space of a single form.
            load: A linear form, a list of ``(linear form, basis)`` pairs, or a vector over all
                DoFs. A form without a basis gets the first one that is on cells.
            dirichlet: The fixed DoFs: ``basis.get_dofs(...)``, indices, a Boolean mask, or a list
                or dict of those; or ``{index: value}``.
            dirichlet_values: A number, a vector over all DoFs, or one value for each index.
            parameters: Extra fields for the forms' ``w``.
            ordering: See :class:`Problem`.
            padding: See :class:`Problem`.
            seed: See :class:`Problem`.
            effort: See :class:`Problem`.

        Raises:
            ValueError: An element has zero size, or an argument does not fit the basis.

        >>> from skfem.models import laplace, unit_load
        >>> basis = skfem.Basis(skfem.MeshQuad().refined(2), skfem.ElementQuad2())
        >>> Problem.from_form(laplace, basis, load=unit_load, dirichlet=basis.get_dofs())
        <Problem with 49 free DoFs on 6 qubits>
        """
        options = EncodingOptions(ordering, padding, seed, effort)
        held = dirichlet, dirichlet_values
        return cls(**building.of_form(form, basis, load, held, parameters or {}, options))

    @classmethod
    def from_elements(
        cls,
        matrices: ArrayLike,
        dofs: ArrayLike,
        *,
        rhs: ArrayLike | None = None,
        coordinates: ArrayLike | None = None,
        dirichlet: Any = None,
        dirichlet_values: ArrayLike = 0.0,
        ordering: Ordering = "auto",
        padding: Padding = "auto",
        seed: int = 0,
        effort: float = 1.0,
    ) -> "Problem":
        """Make a problem from the element matrices of any finite-element code.

        ``matrices[e, i, j]`` is added to ``K[dofs[e, i], dofs[e, j]]``. The shapes are (E, m, m)
        and (E, m), and DoFs are numbered from 0. The keywords are those of :meth:`from_matrix`.

        Raises:
            ValueError: The shapes disagree, an index is out of range, or a value is not finite.

        >>> spring = [[1.0, -1.0], [-1.0, 1.0]]
        >>> chain = Problem.from_elements([spring, spring], [[0, 1], [1, 2]], dirichlet=[0])
        >>> chain.matrix.toarray()
        array([[ 2., -1.],
               [-1.,  1.]])
        """
        options = EncodingOptions(ordering, padding, seed, effort)
        held = dirichlet, dirichlet_values
        return cls(**building.of_elements(matrices, dofs, rhs, coordinates, held, options))

    @classmethod
    def from_matrix(
        cls,
        matrix: ArrayLike | sparse.sparray,
        *,
        rhs: ArrayLike | None = None,
        coordinates: ArrayLike | None = None,
        dirichlet: Any = None,
        dirichlet_values: ArrayLike = 0.0,
        ordering: Ordering = "auto",
        padding: Padding = "auto",
        seed: int = 0,
        effort: float = 1.0,
    ) -> "Problem":
        """Make a problem from an assembled matrix.

        Args:
            matrix: Square; dense or sparse; real or complex. It is copied.
            rhs: The load on each row.
            coordinates: Where each row's DoF is, shape (N, d). They help the ordering.
            dirichlet: The rows to fix and condense out: indices, a Boolean mask, or
                ``{index: value}``.
            dirichlet_values: A number, a vector over all rows, or one value for each index.
            ordering: See :class:`Problem`.
            padding: See :class:`Problem`.
            seed: See :class:`Problem`.
            effort: See :class:`Problem`.

        Raises:
            ValueError: The matrix is empty, not square or not finite, or an argument does not fit.

        >>> Problem.from_matrix(np.diag([1.0, 2.0, 6.0])).embedded_matrix.diagonal()
        array([1., 2., 6., 3.])
        """
        options = EncodingOptions(ordering, padding, seed, effort)
        held = dirichlet, dirichlet_values
        return cls(**building.of_matrix(matrix, rhs, coordinates, held, options))

    @property
    def component_names(self) -> tuple[str, ...] | None:
        """What each DoF of a point is, or ``None`` if that is not known.

        A scalar is ``"u"``. Displacements are ``"ux"``, ``"uy"`` and ``"uz"``, and a frame's
        rotations ``"rx"``, ``"ry"`` and ``"rz"`` follow them.
        """
        if self._model is not None:
            return self._model.components
        if self.num_components == 1:
            return ("u",)
        is_vector = self.mesh is not None and self.num_components == self.mesh.dimension
        return displacement_names(self.num_components or 0) if is_vector else None

    @property
    def _elements(self) -> tuple[Elements, ...]:
        """What the whole matrix is the sum of, if that is known."""
        return self._contributions.elements()

    @property
    def _constraints(self) -> Constraints:
        fixed = np.ones(len(self._boundary_values), dtype=bool)
        fixed[self.free_dofs] = False
        return Constraints(fixed, self._boundary_values)

    @property
    def embedded_matrix(self) -> sparse.csr_array:
        """The sparse 2^n x 2^n matrix that the operator equals: K at its addresses, and padding."""
        size, addresses = 1 << self.encoding.num_qubits, self.encoding.addresses.astype(np.int32)
        what = f"The embedded matrix on {self.encoding.num_qubits} qubits"
        needed = size * (64 if self.padding else 8) + 30 * self.matrix.nnz
        require_memory(needed, what, "Use smaller addresses, or a smaller problem.")
        entries = self.matrix.tocoo()
        scattered = sparse.csr_array(
            (entries.data, (addresses[entries.row], addresses[entries.col])), shape=(size, size)
        )
        if self.padding == 0:
            return scattered
        diagonal = np.full(size, self.padding)
        diagonal[addresses] = 0
        return scattered + sparse.diags_array(diagonal, format="csr")

    def expand(self, solution: ArrayLike) -> np.ndarray:
        """Return the whole finite-element vector: the N free values, and the Dirichlet values."""
        values = checks.vector(solution, "The solution", len(self.free_dofs))
        whole = self._boundary_values.astype(np.result_type(values, self._boundary_values))
        whole[self.free_dofs] = values
        return whole

    def displacements(self, field: ArrayLike) -> np.ndarray:
        """Return how far each point of :attr:`mesh` moves, as (points, 3), without any rotations.

        ``field`` is over all DoFs, as :meth:`expand` returns it, or over the free ones.

        Raises:
            ValueError: The DoFs are not displacements, or the field has another length.
        """
        count = sum(name in displacement_names(3) for name in self.component_names or ())
        if not count:
            raise ValueError("The DoFs of this problem are not displacements of a mesh's points.")
        return in_space(self._by_point(field)[:, :count])

    def _by_point(self, field: Any) -> np.ndarray:
        """Return a user's field, over all DoFs or the free ones, with a row for each point."""
        array, count = checks.numeric(field, "The field"), self.num_components or 1
        if array.shape == (len(self._boundary_values) // count, count):
            return array
        if not is_whole(array.shape, self._constraints, "The field"):
            array = self.expand(array)
        return checks.vector(array, "The field", len(array)).reshape(-1, count)

    def with_load(self, rhs: ArrayLike) -> "Problem":
        """Return the same matrix, addresses and boundary values with another load.

        Args:
            rhs: A vector over all DoFs, or an array with a row for each point, is the applied
                load: the effect of the boundary values is added to it. A vector over the free DoFs
                becomes :attr:`rhs` as it is, so it must include that effect.

        >>> rod = Problem.from_matrix([[1, -1], [-1, 1]], dirichlet={0: 5.0})
        >>> rod.with_load([0, 2]).rhs, rod.with_load([2]).rhs
        (array([7.]), array([2.]))
        """
        load, lifting = new_load(rhs, self._constraints, self._lifting, self.num_components)
        return replace(self, rhs=load, _lifting=lifting)

    def with_matrix(
        self, matrix: ArrayLike | sparse.sparray, *, rhs: ArrayLike | None = None
    ) -> "Problem":
        """Return the same DoFs, addresses, boundary values and load with another matrix.

        It serves shifts and implicit time steps. An automatic padding is chosen anew.

        Args:
            matrix: One over all DoFs is condensed, and the effect of the boundary values on
                :attr:`rhs` follows it. One over the free DoFs leaves :attr:`rhs` as it is, with a
                warning if a boundary value is not 0 and no ``rhs`` is given.
            rhs: Another load too, as for :meth:`with_load`.
        """
        condensed, load, lifting = new_matrix(
            matrix, self._constraints, self.rhs, self._lifting, has_new_load=rhs is not None
        )
        is_given = self._padding_rule == "given"
        result = replace(
            self,
            matrix=condensed,
            rhs=load,
            padding=self.padding if is_given else system.padding_value(condensed, "auto"),
            _contributions=Contributions(),
            _lifting=lifting,
            _padding_rule="given" if is_given else "auto",
        )
        return result if rhs is None else result.with_load(rhs)

    def with_scales(self, cell_factors: ArrayLike) -> "Problem":
        """Return the problem with ``K = sum of factor_e K_e``, on the same DoFs and addresses.

        It serves topology optimisation and sampling. The first call sorts the contributions, and
        each later one takes a sparse product. Loads and terms on boundaries, such as ``robin``,
        stay as they are. The effect of the boundary values and an automatic padding follow the new
        matrix. Scaling a scaled problem multiplies the factors.

        Args:
            cell_factors: A number of at least 0 for each cell of :attr:`mesh`, or each element.

        >>> spring = [[1.0, -1.0], [-1.0, 1.0]]
        >>> chain = Problem.from_elements([spring, spring], [[0, 1], [1, 2]], dirichlet=[0])
        >>> chain.with_scales([10, 1]).matrix.diagonal()
        array([11.,  1.])
        """
        factors = self._contributions.checked_factors(cell_factors)
        contributions = self._contributions.scaled(factors)
        matrix, lift = contributions.condensed(self.free_dofs, self._boundary_values)
        lifting = self._lifting and Lifting(self._lifting.load, lift)
        padding, scales = self.padding, contributions.factors
        if self._padding_rule == "auto":
            padding = system.padding_value(matrix, "auto")
        elif self._padding_rule == "mass":  # No eigenvalue rises more than the false one then does.
            padding, scales = padding * float(factors[factors > 0].min()), self._scales
        return replace(
            self,
            matrix=matrix,
            rhs=self.rhs if lifting is None or self.rhs is None else lifting.total(),
            padding=padding,
            _contributions=contributions,
            _lifting=lifting,
            _scales=scales,
        )

    def reorder(
        self, ordering: Ordering, *, seed: int = 0, effort: float = 1.0, progress: bool = False
    ) -> "Problem":
        """Return the same system with another encoding, without assembling it again.

        With ``progress``, ``"optimized"`` shows a bar if standard error is a terminal.
        """
        encoding = choose_encoding(
            self.matrix,
            self.coordinates,
            self.padding,
            ordering,
            seed,
            effort,
            progress,
            free_dofs=self.free_dofs,
        )
        system.warn_of_idle_effort(ordering, effort)
        return replace(self, encoding=encoding)

    def __repr__(self) -> str:
        dofs, qubits = len(self.free_dofs), self.encoding.num_qubits
        return f"<Problem with {dofs:,} free DoFs on {qubits} qubits>"
