"""``Problem``: a finite-element system, and where its DoFs sit among the basis states."""

from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import skfem
from numpy.typing import ArrayLike
from scipy import sparse

from qiskit_phase._phase.roundoff import remove_round_off
from qiskit_phase._support import checks
from qiskit_phase._support.caution import warn
from qiskit_phase._support.resources import require_memory
from qiskit_phase.encoding import Encoding
from qiskit_phase.encoding.orderings import Ordering, choose_encoding
from qiskit_phase.mesh import Mesh
from qiskit_phase.mesh.foreign import components_at_points, from_skfem, skfem_cell_type
from qiskit_phase.problem import system
from qiskit_phase.problem.constraints import Constraints, read_constraints
from qiskit_phase.problem.elements import Elements, assemble_forms, dof_locations, sum_elements
from qiskit_phase.problem.system import EncodingOptions, Padding


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """The system ``K u = f`` over the N free DoFs, with their encoding on n qubits.

    Make one with :func:`~qiskit_phase.poisson`, :func:`~qiskit_phase.elasticity` or a ``from_``
    method. All of them take these keywords:

    ``ordering``
        How DoFs get their basis states, which decides the number of Pauli terms: ``"auto"``,
        ``"natural"``, ``"lattice"``, ``"optimized"``, ``"separator"``, a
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
    _elements: tuple[Elements, ...]
    num_components: int | None = None
    _mesh: Mesh | skfem.Mesh | None = None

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
        form: skfem.BilinearForm,
        basis: skfem.AbstractBasis,
        *,
        load: skfem.LinearForm | ArrayLike | None = None,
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
            form: The bilinear form. It may be non-symmetric or complex.
            basis: Its trial and test space.
            load: A linear form, or a vector over all DoFs.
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
        if not isinstance(form, skfem.BilinearForm) or not isinstance(basis, skfem.AbstractBasis):
            raise ValueError(
                "from_form takes a skfem.BilinearForm and a skfem.Basis, "
                f"got {type(form).__name__} and {type(basis).__name__}."
            )
        constraints = read_constraints(dirichlet, dirichlet_values, basis.N)
        elements, load = assemble_forms(form, load, basis, parameters or {})
        return build_problem(
            sum_elements([elements], basis.N),
            [elements],
            system.checked_load(load, constraints, "load"),
            dof_locations(basis),
            constraints,
            EncodingOptions(ordering, padding, seed, effort),
            mesh=basis.mesh if skfem_cell_type(basis.mesh) else None,
            num_components=components_at_points(basis),
        )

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
        elements = system.checked_elements(matrices, dofs)
        size = int(elements.dofs.max()) + 1
        for name, given in (("rhs", rhs), ("coordinates", coordinates)):
            shape = () if given is None else np.shape(given)
            if shape and shape[0] < size and size not in shape:
                raise ValueError(
                    f"The DoF index {size - 1} is out of range for {name} of length {shape[0]}. "
                    f"Number the DoFs from 0, and give {name} one row for each."
                )
        unused = np.flatnonzero(np.bincount(elements.dofs.ravel()) == 0)
        if unused.size:
            warn(
                f"DoF {unused[0]} is in no element ({unused.size} in all), so its row is zero. "
                "DoFs are numbered from 0."
            )
        constraints = read_constraints(dirichlet, dirichlet_values, size)
        return build_problem(
            sum_elements([elements], size),
            [elements],
            system.checked_load(rhs, constraints, "rhs"),
            coordinates,
            constraints,
            EncodingOptions(ordering, padding, seed, effort),
        )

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
        square = checks.square_matrix(matrix)
        size = square.shape[0]
        system.require_room(size, square.nnz if sparse.issparse(square) else 0)
        constraints = read_constraints(dirichlet, dirichlet_values, size)
        return build_problem(
            checks.csr(square),
            [],
            system.checked_load(rhs, constraints, "rhs"),
            coordinates,
            constraints,
            EncodingOptions(ordering, padding, seed, effort),
        )

    @cached_property
    def mesh(self) -> Mesh | None:
        """The mesh that the problem was made on, at the problem's order; or ``None``."""
        return from_skfem(self._mesh) if isinstance(self._mesh, skfem.Mesh) else self._mesh

    @property
    def embedded_matrix(self) -> sparse.csr_array:
        """The sparse 2^n x 2^n matrix that the operator equals: K at its addresses, and padding."""
        size, addresses = 1 << self.encoding.num_qubits, self.encoding.addresses.astype(np.int32)
        what = f"The embedded matrix on {self.encoding.num_qubits} qubits"
        require_memory(size * (64 if self.padding else 8), what, "Use smaller addresses.")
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

    def reorder(
        self, ordering: Ordering, *, seed: int = 0, effort: float = 1.0, progress: bool = False
    ) -> "Problem":
        """Return the same system with another encoding, without assembling it again.

        With ``progress``, ``"optimized"`` shows a bar if standard error is a terminal.
        """
        encoding = choose_encoding(
            self.matrix, self.coordinates, self.padding, ordering, seed, effort, progress
        )
        system.warn_of_idle_effort(ordering, effort)
        return replace(self, encoding=encoding)

    def __repr__(self) -> str:
        dofs, qubits = len(self.free_dofs), self.encoding.num_qubits
        return f"<Problem with {dofs:,} free DoFs on {qubits} qubits>"


def build_problem(
    matrix: sparse.csr_array,
    elements: Sequence[Elements],
    load: np.ndarray | None,
    coordinates: Any,
    constraints: Constraints,
    options: EncodingOptions,
    *,
    mesh: Mesh | skfem.Mesh | None = None,
    num_components: int | None = None,
) -> Problem:
    """Condense the whole system and order what is left.

    Args:
        matrix: The whole canonical CSR matrix.
        elements: What it is the sum of, if known.
        load: The whole load vector, or ``None``.
        coordinates: A place for every DoF, or ``None``.
        constraints: The fixed DoFs and their values. At least one DoF is free.
        options: The user's choice of addresses and padding.
        mesh: What the problem was made on. One of scikit-fem's is converted when it is asked for.
        num_components: The DoFs at each of its points, if they are the values there.
    """
    ordering, padding, seed, effort = options
    fixed = constraints.fixed
    free = np.flatnonzero(~fixed)
    # Before condensing, while every entry still has the neighbours that show its scale.
    matrix = remove_round_off(matrix)
    rhs = system.condensed_load(matrix, load, constraints)
    if coordinates is not None:
        coordinates = system.checked_coordinates(coordinates, len(fixed))[free]
    if fixed.any():
        matrix = checks.csr(matrix[free][:, free])
    value = system.padding_value(matrix, padding)
    encoding = choose_encoding(matrix, coordinates, value, ordering, seed, effort)
    system.warn_of_idle_effort(ordering, effort)
    if value and not isinstance(padding, str) and len(free) == 1 << encoding.num_qubits:
        warn(f"padding has no effect, since the {len(free):,} free DoFs fill every basis state.")
    return Problem(
        matrix,
        rhs,
        coordinates,
        free,
        encoding,
        value,
        constraints.values,
        tuple(elements),
        num_components,
        mesh,
    )
