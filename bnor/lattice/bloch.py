"""A known bar's waves over frequency, and its first pass band."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import Chebyshev

from bnor._util.arrays import Array, bisect
from bnor.lattice.kernel_table import PHASES
from bnor.materials import Cell

# A cell cut into uniform pieces, and its Bloch waves in the Laplace domain.
#
# A layer with the loss factor eta has Kjartansson's modulus E (s / w0)^(2 gamma), where gamma = arctan(eta) / pi.
# That is the one causal law whose loss factor is the same at every frequency. w0 is the band stop without loss.


_SAME_PLACE = 1e-10  # of the period


@dataclass(frozen=True)
class Pieces:
    """From left to right. `transits` and `impedances` hold at the frequency `reference`."""

    widths: Array
    densities: Array
    transits: Array
    impedances: Array
    gammas: Array
    reference: float

    @classmethod
    def of(cls, cell: Cell, cuts: Array) -> "Pieces":
        """Cut at the layers' faces, and at the depths `cuts`, which include both of the cell's own faces."""
        faces = np.cumsum(cell.widths)[:-1]
        nearest = cuts[np.searchsorted((cuts[1:] + cuts[:-1]) / 2, faces)]
        edges = np.union1d(cuts, faces[np.abs(faces - nearest) > _SAME_PLACE * cell.period])
        layer = np.searchsorted(faces, (edges[1:] + edges[:-1]) / 2)
        widths = np.diff(edges)
        return cls(
            widths=widths,
            densities=np.take(cell.densities, layer),
            transits=widths / cell.speeds[layer],
            impedances=cell.impedances[layer],
            gammas=cell.loss_exponents[layer],
            reference=(cell.lowest_stop_band or cell.stop_band)[0],
        )

    @classmethod
    def of_layers(cls, cell: Cell) -> "Pieces":
        return cls.of(cell, np.array([0, cell.period]))

    @property
    def edges(self) -> Array:
        return np.append(0, np.cumsum(self.widths))

    def mirrored(self) -> "Pieces":
        return self._taken(np.arange(len(self.widths))[::-1], 1)

    def divided(self, parts: Array) -> "Pieces":
        """Each into so many equal `parts`."""
        return self._taken(np.repeat(np.arange(len(parts)), parts), np.repeat(parts, parts))

    def at(self, s: Array) -> tuple[Array, Array]:
        """Each piece's exponent, by which a wave in it falls, and its impedance. Both are (piece, s)."""
        gammas, kind = np.unique(self.gammas, return_inverse=True)
        stiffening = ((s / self.reference) ** gammas[:, None])[kind]
        return self.transits[:, None] * s / stiffening, self.impedances[:, None] * stiffening

    def bloch_wave(self, s: Array) -> tuple[Array, Array, Array]:
        """g, of a wave that falls by exp(-g) in a period; and the impedances to a face's left and to its right."""
        exponents, impedances = self.at(s)
        (a, b), (c, d), logarithm = _scaled_transfer(exponents, impedances / self.impedances[0])
        cosh = (a + d) / 2
        skew = (a - d) / 2
        sinh = np.sqrt(skew**2 + b * c)
        sinh = np.where((cosh.conj() * sinh).real < 0, -sinh, sinh)
        with np.errstate(divide="ignore", invalid="ignore"):  # b has zeros, but only at undamped frequencies
            to_the_left = self.impedances[0] * (sinh - skew) / b
            to_the_right = self.impedances[0] * (sinh + skew) / b
        return np.log(cosh + sinh) + logarithm, to_the_left, to_the_right

    def _taken(self, order: Array, parts: Array | int) -> "Pieces":
        return replace(
            self,
            widths=self.widths[order] / parts,
            densities=self.densities[order],
            transits=self.transits[order] / parts,
            impedances=self.impedances[order],
            gammas=self.gammas[order],
        )


def _scaled_transfer(exponents: Array, impedances: Array) -> tuple[Array, Array, Array]:
    """Both rows (column, s) of the cell's matrix for (displacement, stress / s), over exp of the third value.

    The matrix itself would overflow in a cell of many layers. Neighbours are multiplied in pairs, which is quick.
    """
    fall = np.exp(-2 * exponents)
    cosh = (1 + fall) / 2
    sinh = -np.expm1(-2 * exponents) / 2
    matrices = np.array([[cosh, sinh / impedances], [sinh * impedances, cosh]])
    logarithm = exponents.sum(axis=0)
    while (count := matrices.shape[2]) > 1:
        earlier = matrices[:, :, : count - 1 : 2]
        later = matrices[:, :, 1::2]
        products = later[:, :1] * earlier[:1] + later[:, 1:] * earlier[1:]
        sizes = np.abs(products).max(axis=(0, 1))
        logarithm += np.log(sizes).sum(axis=0)
        matrices = np.concatenate([products / sizes, matrices[:, :, count - count % 2 :]], axis=2)
    return matrices[0, :, 0], matrices[1, :, 0], logarithm


# A known bar's waves over frequency, and its first pass band.


_SLOWEST = 1e-6  # of the band stop. At zero frequency the velocities are 0 / 0.
_STEP = 1e-6  # of a frequency, for a derivative
_DEGREE = 32  # of the first band's series. Its function is entire, and has hardly begun to swing there.
_LOSS_STEPS = 4  # in which the loss is turned on, so that Newton's method keeps to its own root
_NEWTON_STEPS = 3
_LEAST_SINE = 0.04  # of half a phase. It lets a lossy kernel's tail die away within its longest reach.
_VALUES_AT_ONCE = 2**18


def exponent(pieces: Pieces, s: Array) -> Array:
    """g, for any number of frequencies."""
    parts = np.array_split(s, 1 + len(s) * len(pieces.widths) // _VALUES_AT_ONCE)
    return np.concatenate([pieces.bloch_wave(part)[0] for part in parts])


def over_frequency(cell: Cell, name: str, omega: Array) -> Array:
    """The wavenumber is folded into the first zone. The group velocity is that of the bar without its loss."""
    moving = np.maximum(np.abs(omega), _SLOWEST * cell.stop_band[0])
    if name == "group_velocity":
        return _group_velocity(cell, moving)
    g = exponent(Pieces.of_layers(cell), 1j * moving)
    wavenumber = np.abs(np.angle(np.exp(1j * g.imag))) / cell.period
    if name == "phase_velocity":
        return moving / np.maximum(wavenumber, np.finfo(float).tiny ** 0.5)
    return (wavenumber if name == "wavenumber" else np.abs(g.real) / cell.period) * np.abs(omega) / moving


def _group_velocity(cell: Cell, omega: Array) -> Array:
    """By a central difference of the phase. It is zero where either side reaches into a stop band."""
    below, at, above = cell.bloch_phase(omega * np.array([[1 - _STEP], [1], [1 + _STEP]]))
    both_travel = (at > below) & (above > at)
    rise = np.where(both_travel, (above - below) / 2, np.inf)
    return cell.period * omega * _STEP / rise


def first_band(cell: Cell, phase: Array) -> Array:
    """w at k * period, without loss. A series for sin(phase / 2)^2 / w^2 stands in for the many layers."""
    edge = cell.stop_band[0]
    series = Chebyshev.interpolate(lambda w: (np.sin(cell.bloch_phase(w) / 2) / w) ** 2, _DEGREE, [0, edge])
    target = np.sin(phase / 2) ** 2
    low, _ = bisect(
        lambda w: w**2 * series(w) >= target, np.zeros_like(target), np.full_like(target, edge), 60
    )
    return low


def free_waves(cell: Cell, phases: Array = PHASES) -> Array:
    """The s (1, phase) at which cosh g = cos(phase): such a wave goes as exp(s t)."""
    s = 1j * first_band(cell, phases)
    lossy = Pieces.of_layers(cell)
    for share in np.linspace(0, 1, _LOSS_STEPS + 1)[1:] if cell.losses else ():
        pieces = replace(lossy, gammas=share * lossy.gammas)
        for _ in range(_NEWTON_STEPS):
            here, further = np.split(np.cosh(exponent(pieces, np.append(s, s * (1 + _STEP)))), 2)
            s *= 1 - _STEP * (here - np.cos(phases)) / (further - here)
    return s[None]


def table_waves(cell: Cell) -> Array:
    """The free waves at PHASES that the kernel's table is made for.

    A constant loss factor damps long waves in proportion to their phase, but a kernel of finite reach does so in
    proportion to its square. So the longest waves take the speed and the viscosity of a shorter one.
    """
    if not cell.losses:
        return free_waves(cell)
    sines = np.sin(PHASES / 2)
    their_sines = np.hypot(sines, _LEAST_SINE) / np.hypot(1, _LEAST_SINE)
    shorter = free_waves(cell, 2 * np.arcsin(their_sines))
    ratios = sines / their_sines
    return shorter.real * ratios**2 + 1j * shorter.imag * ratios
