"""A bar's kernel for other solvers: as a table on any grid, and as a LAMMPS data file of harmonic bonds.

Sampling K at another spacing would change its moments, and so the waves' speed. `on_grid` fits new weights instead.
With the second differences D_j u = u[i+j] - 2 u[i] + u[i-j], the elastic weights a and the viscous weights b,

    u[n+1] - 2 u[n] + u[n-1] = sum_j a_j D_j u[n] + sum_j b_j D_j (u[n] - u[n-1])

A free wave exp(s t) with z = exp(s dt) obeys this if the symbol of a is |1 - z|^2, and that of b is 1 - |z|^2. Least
squares fits those on the first branch. Beyond it a faint pull to a plateau keeps the grid's shorter waves stable.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from bnor._util.arguments import span_of
from bnor._util.arrays import QUANTILES, Array, Curve, symbol_matrix
from bnor._util.datasets import kernel_columns
from bnor._util.errors import InputError, warn
from bnor.kernel import is_stable, phase_grid

_TOLERANCE = (
    2e-4  # relative, of the frequencies on the phases that are tested. The manual promises 5e-4 at all.
)
_SHARES = (
    1,
    0.95,
    0.9,
    0.8,
    0.7,
    0.6,
    0.4,
    0.2,
)  # of the branch, or of what the grid resolves, that are tried in turn
_HORIZONS = (1, 1.5, 2)  # that are tried for each, over the model's own
_FEWEST_BONDS = 8  # in the first of those, which a coarse grid needs to make up for its own dispersion
_MOST_BONDS = 512  # likewise, beyond which the fit takes minutes
_PULL = 1e-3  # the plateau's weight over the branch's
_MOST_LAMMPS_BONDS = 10_000_000  # about 300 MB of text


class FreeWaves(NamedTuple):
    """The s (row, k) of a first branch, for the mean and then each draw. It is known up to the frequency `highest`."""

    k: Array
    s: Array
    highest: float = math.inf


@dataclass(frozen=True)
class KernelTable:
    """A `kernel` K at the bonds of a grid, with any `viscous` one V, for leapfrog steps of `dt`."""

    kernel: Curve
    dx: float
    horizon: float
    density: float
    dt: float
    viscous: Array | None = None
    holds_up_to: float | None = None  # the frequency, if the grid is not the model's own

    @property
    def columns(self) -> dict[str, Any]:
        """Return the table's columns and constants by name."""
        others = {name: value for name, value in vars(self).items() if name != "kernel" and value is not None}
        return kernel_columns(self.kernel) | others


def symbols_of(exponents: Array) -> tuple[Array, Array]:
    """Return the symbols of a and of b with which leapfrog steps waves that have these `exponents` s dt."""
    return np.abs(np.expm1(exponents)) ** 2, -np.expm1(2 * exponents.real)


def stepped_exponents(a: Array, b: Array, phase: Array) -> Array:
    """Return the s dt (..., phase) of the waves that leapfrog gives with the weights a and b (..., bond)."""
    elastic, viscous = (weights @ symbol_matrix(phase, a.shape[-1]).T for weights in (a, b))
    half_sum = 1 - (elastic + viscous) / 2  # of the two roots z, whose product is 1 - viscous
    return np.log(half_sum + np.sqrt(half_sum**2 - 1 + viscous + 0j))


def on_grid(own: KernelTable, waves: FreeWaves, dx: float, dt: float) -> KernelTable:
    """Return the stable kernel on this grid that has the most of the model's `waves`, with few bonds."""
    if not np.isfinite(waves.s[0]).all():
        raise InputError(
            "dx, dt: the model's own kernel is unknown or unstable, so it fits no grid; see its checks"
        )
    if own.horizon / dx > _MOST_BONDS:
        raise InputError(
            f"dx: the kernel would have over {_MOST_BONDS} bonds; give {own.horizon / _MOST_BONDS:.3g} or more"
        )
    rows = waves.s[np.isfinite(waves.s).all(axis=1)]
    over_phase = CubicSpline(waves.k * dx, rows / (waves.k * dx), axis=1)  # the ratio is smooth at long waves
    fewest = max(own.horizon / dx, _FEWEST_BONDS)
    for share, horizons in product(_SHARES, _HORIZONS):
        end = share * min(waves.k[-1] * dx, np.pi)
        reach = round(horizons * fewest)
        phase = np.union1d(phase_grid(reach), end)
        is_fitted = phase <= end
        levelled = np.minimum(phase, end)
        s = levelled * over_phase(levelled)
        a, b = _weights(s * dt, phase, reach, np.where(is_fitted, 1, _PULL))
        stepped = stepped_exponents(a[0], b, phase[is_fitted]).imag / dt
        if (
            is_stable(a[0])
            and is_stable(a[0] + 2 * b)
            and np.allclose(stepped, s[0, is_fitted].imag, _TOLERANCE, 0)
        ):
            break
    else:
        raise InputError(
            f"dx, dt: no stable kernel with a spacing of {dx:g} and steps of {dt:g} has this model's waves; give "
            f"values nearer to its own, {own.dx:.4g} and {own.dt:.4g}"
        )
    unit = own.density / (dx * dt**2)
    return replace(
        own,
        kernel=Curve(dx * np.arange(1, reach + 1), unit * a[0], unit * np.quantile(a[1:], QUANTILES, axis=0)),
        dx=dx,
        horizon=reach * dx,
        dt=dt,
        viscous=None if own.viscous is None else unit * dt * b,
        holds_up_to=min(stepped[-1], waves.highest),
    )


def _weights(exponents: Array, phase: Array, reach: int, importance: Array) -> tuple[Array, Array]:
    """Return the weights a (row, bond) for waves with these `exponents` s dt (row, phase), and the first row's b."""
    elastic, viscous = symbols_of(exponents)
    matrix = symbol_matrix(phase, reach)
    scales = importance / elastic[0]  # so that errors are relative, and long waves keep their speed
    inverse = np.linalg.pinv(matrix * scales[:, None]) * scales
    b = inverse @ viscous[0]
    b[0] -= min(np.min(matrix @ b / matrix[:, 0]), 0)  # the nearest bond makes up for any damping below zero
    return elastic @ inverse.T, b


def lammps_data(table: KernelTable, span: Sequence[float]) -> str:
    """Return a data file of a chain with unit cross-section. It is periodic, since a free end could be unstable.

    An atom has the mass density dx. A bond's energy is k (r - xi)^2, so k is K dx^2 / 2.
    """
    dx = table.dx
    lengths = table.kernel.points
    left, right = span_of(span, 2 * lengths[-1] + dx, "two horizons and a spacing")
    atoms = round((right - left) / dx)
    if atoms * len(lengths) > _MOST_LAMMPS_BONDS:
        raise InputError(
            f"span: the chain would have over {_MOST_LAMMPS_BONDS:,} bonds; shorten it, or raise dx"
        )
    if not np.isfinite(table.kernel.mean).all():
        raise InputError("write_lammps_data: the model's kernel is unknown; see its checks")
    if table.viscous is not None and table.viscous.any():
        warn("harmonic bonds have no damping, so the model's is left out")
    bonds = product(range(atoms), range(1, len(lengths) + 1))
    stiffnesses = table.kernel.mean * dx**2 / 2
    limit = f", up to the angular frequency {table.holds_up_to:.5g}" if table.holds_up_to else ""
    lines = [
        f"A nonlocal bar from bnor as a chain of harmonic bonds{limit}",
        "# Before read_data: boundary p f f; atom_style bond; bond_style harmonic; special_bonds lj/coul 0 1 1",
        f"# After it: comm_modify cutoff {lengths[-1] + dx:.9g}; timestep {table.dt:.17g}; fix 1 all nve",
        f"\n{atoms} atoms\n{atoms * len(lengths)} bonds\n1 atom types\n{len(lengths)} bond types",
        f"{left - dx / 2:.17g} {left + (atoms - 0.5) * dx:.17g} xlo xhi",
        *(f"{-lengths[-1]:.9g} {lengths[-1]:.9g} {axis}lo {axis}hi" for axis in "yz"),
        f"\nMasses\n\n1 {table.density * dx:.17g}",
        "\nBond Coeffs # harmonic\n",
        *(f"{j + 1} {stiffnesses[j]:.17g} {xi:.17g}" for j, xi in enumerate(lengths)),
        "\nAtoms # bond\n",
        *(f"{i + 1} 1 1 {left + i * dx:.17g} 0 0" for i in range(atoms)),
        "\nBonds\n",
        *(f"{n} {j} {i + 1} {(i + j) % atoms + 1}" for n, (i, j) in enumerate(bonds, 1)),
    ]
    return "\n".join(lines) + "\n"
