"""Bloch finite elements for one cell, with quadratic quadrilaterals from scikit-fem.

With the stiffness K and the mass M of one cell, cut free, a Bloch wave obeys

    B(k)^H K B(k) v = w^2 B(k)^H M B(k) v

where B(k) gives a node on the right or upper side the value of its opposite, times exp(i k . size). ARPACK finds the
lowest modes in shift-invert mode. `coarse_layout`, at the end, chooses how fine the mesh is.
"""

import gc

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, SuperLU, eigsh, splu
from skfem import Basis, BilinearForm, MeshQuad2
from skfem.helpers import dot, grad

from bnor._util.arrays import Array
from bnor._util.errors import InputError
from bnor.plane.bands import BANDS
from bnor.plane.cell import MOST_ELEMENTS, TOO_DETAILED, PlaneCell
from bnor.plane.grids import DEGREE, SPANS, SPLINES, splines_at
from bnor.plane.mesh import ELEMENT, LOCAL_NODES, DiscLayout, Mesh, shifts_of
from bnor.plane.quadtree import Boxes

_QUADRATURE = 5  # its order: 3 x 3 points
_QUADRATURES_OF_LOADS = {False: 7, True: 13}  # by whether an element is larger than a spline's span
_MOST_AT_ONCE = 4000  # elements or bonds
_MANY_NODES = 15_000  # above which a factorisation is large enough to be freed at once
_PRECISION = 1e-7  # of a mode's residual
# ARPACK restarts a few times for a usual cell, and 25 times for a thin rubber coat. A large mesh may do so less often.
_RESTARTS_OF_ANY_MESH = 40
_RESTARTED_NODES = 3_000_000
_SHIFT = 0.01  # of the slowest (speed / size)^2, so that the plane's translation can be solved for too

_STIFFNESS = BilinearForm(lambda u, v, w: w.modulus * dot(grad(u), grad(v)))
_MASS = BilinearForm(lambda u, v, w: w.density * u * v)


class Elements:
    """A cell's assembled matrices, over its free nodes. `to_copies` gives every element's copies from those.

    Free nodes with the same `unknown` are opposite each other, `shifts` (node, 2) cells apart.
    """

    def __init__(self, cell: PlaneCell, mesh: Mesh) -> None:
        self.cell = cell
        self.mesh = mesh
        free = np.unique(mesh.constraints.indices)
        identities = np.column_stack([mesh.labels, shifts_of(mesh.nodes)])[free]
        nodes, node_of_copy = np.unique(identities, axis=0, return_inverse=True)
        merged = sparse.csr_array((np.ones(len(free)), (free, node_of_copy)), (mesh.labels.size, len(nodes)))
        self.to_copies = mesh.constraints @ merged
        self.unknown = np.unique(nodes[:, 0], return_inverse=True)[1]
        self.shifts = nodes[:, 1:]

        copies = np.arange(mesh.labels.size).reshape(-1, len(LOCAL_NODES))
        places = np.ascontiguousarray((mesh.nodes * cell.size).reshape(-1, 2).T)
        self.basis = Basis(MeshQuad2(places, np.ascontiguousarray(copies.T)), ELEMENT, intorder=_QUADRATURE)
        assembled = self.to_copies[np.argsort(self.basis.element_dofs.T.ravel())]  # in scikit-fem's order
        stiffness = _STIFFNESS.assemble(self.basis, modulus=np.take(cell.moduli, mesh.materials)[:, None])
        self.stiffness = sparse.csr_array(assembled.T @ stiffness @ assembled)
        mass = _MASS.assemble(self.basis, density=np.take(cell.densities, mesh.materials)[:, None])
        self.mass = sparse.csr_array(assembled.T @ mass @ assembled)

    def modes(self, phase: Array, count: int) -> tuple[Array, Array]:
        """Return the lowest frequencies, and their modes (node, mode) of unit mass, at `phase` = k * size."""
        bloch = self._bloch_matrix(phase)
        # ARPACK's tolerance has an absolute floor, so both are brought to the scale of the slowest material.
        unit = (self.cell.speeds[self.mesh.materials].min() / max(self.cell.size)) ** 2
        stiffness = bloch.conj().T @ self.stiffness @ bloch / (unit * self.mass.sum())
        mass = bloch.conj().T @ self.mass @ bloch / self.mass.sum()
        squares, vectors = _lowest(stiffness, mass, count)
        if len(self.unknown) > _MANY_NODES:
            gc.collect()  # ARPACK leaves the factors in a cycle of references, and a fit would pile up a dozen
        order = np.argsort(squares)
        modes = bloch @ vectors[:, order]
        masses = np.sum(modes.conj() * (self.mass @ modes), axis=0).real
        return np.sqrt(unit * np.abs(squares[order])), modes / np.sqrt(masses)

    def uniform_strains(self) -> Array:
        """Return the static fields (node, 2) under a mean shear along x and along y.

        They solve the cell problems of homogenisation, and long waves are made of them.
        """
        periodic = self._bloch_matrix(np.zeros(2))[:, 1:]  # one node is held
        forces = periodic.T @ (self.stiffness @ self.shifts)
        return self.shifts - periodic @ factorised(periodic.T @ self.stiffness @ periodic).solve(forces)

    def _bloch_matrix(self, phase: Array) -> sparse.csr_array:
        """Return B(k). It is real for a standing wave, which makes that quicker to solve."""
        factors = np.real_if_close(np.exp(1j * self.shifts @ phase)).copy()
        return sparse.csr_array((factors, (np.arange(len(self.unknown)), self.unknown)))

    def stiffness_between(self, fields: Array) -> Array:
        """Return fields^T K fields from differences between nodes, so that rounding grounds no stiff part."""
        bonds = sparse.triu(self.stiffness, 1, format="coo")
        total = np.zeros((fields.shape[1],) * 2)
        for some in _in_parts(np.arange(bonds.nnz)):
            stretches = fields[bonds.row[some]] - fields[bonds.col[some]]
            total -= stretches.T @ (bonds.data[some, None] * stretches)
        return total

    def values_at(self, points: Array, fields: Array) -> tuple[Array, Array]:
        """Return `fields` (node, field) as (point, field), and each point's element. A hole has 0 and -1."""
        elements, shapes = self.mesh.locate(points)
        values = self.to_copies[_copies_in(np.maximum(elements, 0))] @ fields
        return _block_diagonal(shapes[:, None]) @ values, elements

    def spline_integrals(self, fields: Array) -> tuple[Array, Array]:
        """Return the integrals (field, y, x) of `fields` (node, field) times two splines, by volume and by mass."""
        sizes = np.ptp(self.mesh.nodes, axis=1).max(axis=1)
        integrals = np.zeros((2, SPLINES**2, fields.shape[1]))
        for is_large, order in _QUADRATURES_OF_LOADS.items():
            chosen = np.flatnonzero((sizes > 1 / SPANS) == is_large)
            for some in _in_parts(chosen):
                integrals += self._spline_integrals(some, order, fields)
        per_volume, per_mass = integrals.swapaxes(1, 2).reshape(2, -1, SPLINES, SPLINES)
        return per_volume, per_mass

    def _spline_integrals(self, elements: Array, order: int, fields: Array) -> Array:
        basis = Basis(self.basis.mesh, ELEMENT, intorder=order, elements=elements)
        x, y = (np.asarray(basis.global_coordinates()) / np.reshape(self.cell.size, (2, 1, 1))).reshape(2, -1)
        across = splines_at(x)
        up = splines_at(y)
        row = (len(x), DEGREE + 1)
        numbers = SPLINES * up.indices.reshape(*row, 1) + across.indices.reshape(row)[:, None]
        products = up.data.reshape(*row, 1) * across.data.reshape(row)[:, None]
        load = sparse.csr_array((products.ravel(), numbers.ravel(), row[1] * up.indptr), (len(x), SPLINES**2))

        shapes = np.stack([np.asarray(shape) * basis.dx for (shape,) in basis.basis], axis=-1)
        by_copy = load.T @ _block_diagonal(shapes)
        values = self.to_copies[_copies_in(elements)] @ fields
        densities = np.repeat(np.take(self.cell.densities, self.mesh.materials[elements]), len(LOCAL_NODES))
        return np.array([by_copy @ values, by_copy @ (values * densities[:, None])])


def factorised(matrix: sparse.csr_array) -> SuperLU:
    """Return the LU factors of a positive definite matrix. It needs no pivoting, which keeps them sparse."""
    options = {"SymmetricMode": True}
    return splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)


def _lowest(stiffness: sparse.csr_array, mass: sparse.csr_array, count: int) -> tuple[Array, Array]:
    """Return the lowest eigenvalues and their vectors."""
    inverse = LinearOperator(mass.shape, factorised(stiffness + _SHIFT * mass).solve, dtype=mass.dtype)
    start = np.cos(np.arange(mass.shape[0]) ** 2.0).astype(mass.dtype)  # ARPACK's own would be random
    restarts = max(_RESTARTS_OF_ANY_MESH, _RESTARTED_NODES // len(start))
    try:
        return eigsh(
            stiffness, count, mass, sigma=-_SHIFT, OPinv=inverse, v0=start, tol=_PRECISION, maxiter=restarts
        )
    except ArpackNoConvergence:
        raise InputError(
            "cell: so many of its lowest bands lie together that telling them apart is past the limit of work. "
            "A long, thin and very soft part does that: make it stiffer, lighter or wider"
        ) from None


def _in_parts(numbers: Array) -> list[Array]:
    return [numbers[first : first + _MOST_AT_ONCE] for first in range(0, len(numbers), _MOST_AT_ONCE)]


def _copies_in(elements: Array) -> Array:
    return np.add.outer(len(LOCAL_NODES) * elements, np.arange(len(LOCAL_NODES))).ravel()


def _block_diagonal(blocks: Array) -> sparse.csr_array:
    places = np.arange(len(blocks) + 1)
    return sparse.bsr_array((blocks, places[:-1], places)).tocsr()


Layout = Boxes | DiscLayout

_LARGEST_ELEMENT = 1 / 6  # of the cell's longer side
_WIDEST_ANGLE = 1.5  # radians of the last band's wave, in an element of the coarser mesh
_HIGH_PHASE = np.array([2.8, 2.6])


def coarse_layout(cell: PlaneCell) -> Layout:
    """Return the layout of the coarser of a cell's two meshes.

    A first mesh follows the shapes alone. It shows how short the waves in each material become.
    """
    largest = np.full(len(cell.moduli), _LARGEST_ELEMENT * max(cell.size))
    first = Elements(cell, _layout(cell, largest).mesh())
    omega = first.modes(_HIGH_PHASE, BANDS)[0][-1]
    return _layout(cell, np.minimum(largest, _WIDEST_ANGLE * cell.speeds / omega))


def _layout(cell: PlaneCell, spacings: Array) -> Layout:
    most = MOST_ELEMENTS // 4
    layout = Boxes.of(cell, spacings, most) if cell.pixels else DiscLayout.of(cell, spacings)
    if len(layout) > most:
        if cell.pixels:
            raise InputError(f"cell.pixels: {TOO_DETAILED}")
        problem = f"its mesh would have more than the limit of {MOST_ELEMENTS:,} elements"
        raise InputError(f"cell: {problem}. Make its sides more nearly equal, or its disc larger")
    return layout
