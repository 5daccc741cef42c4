"""Bloch modes of one cell of Gauss-Lobatto elements, and the field on a torus as their sum."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike
from scipy import linalg, sparse, spatial, special
from scipy.sparse.linalg import LinearOperator, eigsh, splu

from benchmarks.truths.closed_forms import Pulse, Shape, centres, duhamel

# An element's exact geometry: (x, y) from the square [-1, 1]^2. It must be analytic, for the complex step.
Chart = Callable[[np.ndarray, np.ndarray], np.ndarray]

COMPLEX_STEP = 1e-30  # gives derivatives to rounding, as nothing is subtracted
SAME_POINT = 1e-12  # of the cell's size: above rounding, below the nodes' spacing in a graded mesh
ROUNDING = 1e-11  # of a stiffness, as computed in two elements of the same shape
NEWTON_STEPS = 10  # invert a chart to rounding from its middle
DENSE_LIMIT = 1900  # unknowns: beyond, all the modes take seconds for each wave vector
SPARE_MODES = 6  # Arnoldi's method may miss a copy of a multiple eigenvalue at the end of its list
CACHE_BYTES = 2**30  # of modes, for a large torus not to exhaust the memory


def lobatto(order: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Gauss-Lobatto nodes and weights on [-1, 1], and the matrix that differentiates there."""
    nodes = np.r_[-1, special.roots_jacobi(order - 1, 1, 1)[0], 1]
    top = special.eval_legendre(order, nodes)
    derivative = top[:, None] / top / (nodes[:, None] - nodes + np.eye(order + 1))
    derivative -= np.diag(derivative.sum(axis=1))
    return nodes, 2 / (order * (order + 1) * top**2), derivative


def lagrange(nodes: np.ndarray, at: np.ndarray) -> np.ndarray:
    """The nodes' Lagrange polynomials, as (at, node)."""
    degree = len(nodes) - 1
    return legendre.legvander(at, degree) @ np.linalg.inv(legendre.legvander(nodes, degree))


def _jacobian(chart: Chart, xi: np.ndarray, eta: np.ndarray) -> np.ndarray:
    columns = [chart(xi + 1j * COMPLEX_STEP, eta), chart(xi, eta + 1j * COMPLEX_STEP)]
    return np.transpose(columns).imag / COMPLEX_STEP


class SpectralCell:
    """Elements are (chart, modulus, density). Each has its own copy of its nodes: the `local` values."""

    def __init__(self, size: tuple[float, float], elements: list[tuple[Chart, float, float]], order: int):
        self.size = np.array(size, float)
        self.charts, moduli, densities = zip(*(each for each in elements if each[1] > 0), strict=True)
        self.nodes, weights, derivative = lobatto(order)
        xi, eta = np.reshape(np.meshgrid(self.nodes, self.nodes, indexing="ij"), (2, -1))
        self.xy = np.concatenate([chart(xi, eta).T for chart in self.charts])
        jacobian = np.concatenate([_jacobian(chart, xi, eta) for chart in self.charts])
        self.area = np.abs(np.linalg.det(jacobian)) * np.tile(np.kron(weights, weights), len(moduli))
        self.mass = self.area * np.repeat(densities, len(xi))
        self.shift = min(np.divide(moduli, densities)) / max(size) ** 2  # of the size of low eigenvalues

        # The energy is |strain @ local|^2.
        scale = np.sqrt(self.area * np.repeat(moduli, len(xi)))[:, None, None] * np.linalg.inv(jacobian)
        d_xi = sparse.block_diag([sparse.kron(derivative, np.eye(order + 1), "csr")] * len(moduli))
        d_eta = sparse.block_diag([derivative] * (len(moduli) * (order + 1)))
        rows = [sparse.diags(of_xi) @ d_xi + sparse.diags(of_eta) @ d_eta for of_xi, of_eta in scale.T]
        self.strain = sparse.vstack(rows, "csr")
        self.stiffness = (self.strain.T @ self.strain).tocsr()

        # Local nodes at one point of the lattice share an unknown. A half turn takes it to its opposite.
        wrapped = (self.xy / self.size + 1) % 1
        twins = spatial.KDTree(wrapped, boxsize=1).query_ball_point(wrapped, SAME_POINT)
        firsts, self.unknown = np.unique([min(each) for each in twins], return_inverse=True)
        self.unknowns = len(firsts)
        self.opposite = spatial.KDTree(wrapped[firsts], boxsize=1).query(1 - wrapped[firsts])[1]
        self._cache: dict[tuple[float, ...], tuple[np.ndarray, np.ndarray]] = {}

    def _operator(self, k: np.ndarray) -> tuple[sparse.csr_array, sparse.csc_array]:
        """The map from unknowns of unit mass to a Bloch wave's local values, and the unknowns' stiffness."""
        values = np.exp(1j * self.xy @ k) / np.sqrt(np.bincount(self.unknown, self.mass))[self.unknown]
        spread = sparse.csr_array((values, (np.arange(len(values)), self.unknown)))
        return spread, (spread.conj().T @ self.stiffness @ spread).tocsc()

    def _inverse(self, stiffness: sparse.csc_array) -> LinearOperator:
        shifted = stiffness + self.shift * sparse.eye_array(self.unknowns, format="csc")
        factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        return LinearOperator(shifted.shape, factors.solve, dtype=complex)

    def _all_modes(self, stiffness: sparse.csc_array) -> tuple[np.ndarray, np.ndarray]:
        turned = stiffness[self.opposite][:, self.opposite]
        asymmetry = abs(turned - stiffness.conj()).max(axis=0).toarray() / abs(stiffness.diagonal())
        if asymmetry.max() > ROUNDING:
            return linalg.eigh(stiffness.toarray(), driver="evd")
        # A cell that a half turn leaves as it is has a real form, which is four times as quick to solve.
        real_form = stiffness.real - stiffness.imag[:, self.opposite]
        squares, real = linalg.eigh(real_form.toarray(), driver="evd")
        return squares, (real + 1j * real[self.opposite]) / np.sqrt(2)

    def _modes(self, k: np.ndarray, count: int, *, dense: bool) -> tuple[np.ndarray, np.ndarray]:
        """Frequencies and orthonormal modes: all of them if `dense`, and otherwise the lowest `count`."""
        spread, stiffness = self._operator(k)
        if dense:
            squares, vectors = self._all_modes(stiffness)
        else:
            start = np.random.default_rng(0).normal(size=self.unknowns)
            inverse = self._inverse(stiffness)
            squares, vectors = eigsh(stiffness, count, sigma=-self.shift, OPinv=inverse, v0=start)
        # A stiff material's rounding swamps the low eigenvalues, but not the strains of their modes.
        basis = np.linalg.qr(vectors[:, :count])[0]
        _, lowest, rotation = np.linalg.svd(self.strain @ (spread @ basis), full_matrices=False)
        vectors[:, :count] = basis @ rotation[::-1].conj().T
        return np.r_[lowest[::-1], np.sqrt(np.abs(squares[count:]))], vectors

    def frequencies(self, k: ArrayLike, count: int) -> np.ndarray:
        """The lowest angular frequencies (n, count) at the wave vectors k (n, 2)."""
        wanted = count + SPARE_MODES
        dense = self.unknowns < 10 * wanted  # Arnoldi's method pays only for a small part of the spectrum
        return np.array([self._modes(each, wanted, dense=dense)[0][:count] for each in np.asarray(k, float)])

    def _sampler(self, xy: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
        """The matrix from local values to those at the points (n, 2) of the cell, and which are in holes."""
        matrix = sparse.lil_array((len(xy), len(self.xy)))
        missing = np.ones(len(xy), bool)
        by_element = np.arange(len(self.xy)).reshape(len(self.charts), -1)
        for chart, local in zip(self.charts, by_element, strict=True):
            within_reach = abs(xy - self.xy[local].mean(axis=0)) < np.ptp(self.xy[local], axis=0)
            near = np.flatnonzero(missing & within_reach.all(axis=1))
            at = np.zeros((len(near), 2))
            for _ in range(NEWTON_STEPS if len(near) else 0):
                miss = xy[near] - chart(*at.T).T
                at = np.clip(at + np.linalg.solve(_jacobian(chart, *at.T), miss[..., None])[..., 0], -1, 1)
            inside = (abs(xy[near] - chart(*at.T).T) < SAME_POINT * self.size).all(axis=1)
            values = np.einsum("pi,pj->pij", *(lagrange(self.nodes, each) for each in at[inside].T))
            matrix[np.ix_(near[inside], local)] = values.reshape(-1, len(local))
            missing[near[inside]] = False
        return matrix.tocsr(), missing

    def _point_load(self, x: float, y: float, cells: tuple[int, int]) -> np.ndarray:
        cell, within = np.divmod([x, y], self.size)
        sampler, in_hole = self._sampler(within[None])
        if in_hole.any():
            raise ValueError("The source is in a hole.")
        column, row = cell.astype(int) % cells
        load = np.zeros((cells[1], cells[0], len(self.xy)))
        load[row, column] = sampler.toarray()[0]
        return load

    def _torus_modes(self, k: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        key = (*k, count)
        modes = self._cache.get(key) or self._modes(k, count, dense=self.unknowns <= DENSE_LIMIT)
        if len(self._cache) * modes[1].nbytes < CACHE_BYTES:
            self._cache[key] = modes
        return modes

    def field(
        self,
        cells: tuple[int, int],
        time: float,
        points: int,
        *,
        source: tuple[float, float, Pulse] | None = None,
        force: tuple[Shape, Pulse] | None = None,
        initial_displacement: Shape | None = None,
        initial_velocity: Shape | None = None,
        modes: int = 48,
    ) -> np.ndarray:
        """The displacement (y, x) on a torus, at points x points centres in each cell and NaN in holes.

        A cell of more than DENSE_LIMIT unknowns keeps its lowest `modes`; the others follow forces statically.
        """
        column, row = np.meshgrid(np.arange(cells[0]), np.arange(cells[1]))
        x = self.xy[:, 0] + self.size[0] * column[..., None]
        y = self.xy[:, 1] + self.size[1] * row[..., None]

        def transform(shape: Shape | None, weight: np.ndarray) -> np.ndarray:
            return np.fft.fft2(np.broadcast_to(shape(x, y) if shape else 0, x.shape) * weight, axes=(0, 1))

        displacement = transform(initial_displacement, self.mass)
        velocity = transform(initial_velocity, self.mass)
        loads = [(transform(force[0], self.area), force[1])] if force else []
        if source:
            loads.append((np.fft.fft2(self._point_load(*source[:2], cells), axes=(0, 1)), source[2]))
        samples = np.meshgrid(*(centres(side, points) for side in self.size))
        sampler, in_hole = self._sampler(np.reshape(samples, (2, -1)).T)

        waves = np.zeros((*row.shape, points**2), complex)
        for wave in np.ndindex(row.shape):
            reverse = (-wave[0] % cells[1], -wave[1] % cells[0])
            if reverse < wave:
                waves[wave] = waves[reverse].conj()
                continue
            k = 2 * np.pi * np.divide(wave[::-1], cells) / self.size
            omega, vectors = self._torus_modes(k, modes)
            spread, stiffness = self._operator(k)
            project = vectors.conj().T
            gather = spread.conj().T
            amplitudes = project @ (gather @ displacement[wave]) * np.cos(omega * time)
            amplitudes += project @ (gather @ velocity[wave]) * time * np.sinc(omega * time / np.pi)
            state = vectors @ amplitudes
            for load, pulse in loads:
                modal = project @ (gather @ load[wave])
                state += vectors @ (modal * duhamel(omega, pulse, time))
                if len(omega) < self.unknowns:
                    rest = gather @ load[wave] - vectors @ modal
                    state += self._inverse(stiffness) @ rest * pulse(np.array([time]))
            waves[wave] = sampler @ (spread @ state)
        by_cell = np.where(in_hole, np.nan, np.fft.ifft2(waves, axes=(0, 1)).real)
        return by_cell.reshape(*row.shape, points, points).swapaxes(1, 2).reshape(cells[1] * points, -1)
