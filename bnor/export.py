"""A bar's kernel for other solvers: as a table on any grid, and as a LAMMPS data file of harmonic bonds.

Sampling K at another spacing would change its moments, and so the waves' speed. `on_grid` fits new weights instead.
With the second differences D_j u = u[i+j] - 2 u[i] + u[i-j], the elastic weights a and the viscous weights b,

    u[n+1] - 2 u[n] + u[n-1] = sum_j a_j D_j u[n] + sum_j b_j D_j (u[n] - u[n-1])

A free wave exp(s t) with z = exp(s dt) obeys this if the symbol of a is |1 - z|^2, and that of b is 1 - |z|^2. Least
squares fits those on the first branch. Beyond it a faint pull to a plateau keeps the grid's shorter waves stable.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from bnor._util.arguments import one_of, span_of
from bnor._util.arrays import QUANTILES, Array, Curve, symbol_matrix
from bnor._util.datasets import kernel_columns
from bnor._util.errors import InputError, warn
from bnor.kernel import is_stable, phase_grid

_TOLERANCE = 2e-4  # relative, of the frequencies that are tested, so that those between stay within 5e-4
# The parts of the branch that are tried in turn. A coarse grid cannot follow it to its own shortest wave.
_SHARES = (1, 0.95, 0.9, 0.8, 0.7, 0.6, 0.4, 0.2)
_HORIZONS = (1, 1.5, 2)  # over the model's own, which are tried for each of those parts
_FEWEST_BONDS = 8  # with which a coarse grid makes up for its own dispersion
_MOST_BONDS = 512  # within the model's horizon. With more, the fit takes minutes.
# The plateau's weight over the branch's: enough for stability, and too little to bend the branch.
_PULL = 1e-3
_MOST_LAMMPS_BONDS = 10_000_000  # about 300 MB of text
# A mass times a squared speed, in each of LAMMPS's units of energy.
_ENERGIES = dict.fromkeys(["lj", "si", "cgs", "micro", "nano"], 1.0)
_ENERGIES |= {"metal": 1.0364269e-4, "real": 48.88821291**2}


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


def fit_weights(exponents: Array, phase: Array, reach: int, scales: Array) -> tuple[Array, Array]:
    """Return the weights a and b (row, bond) for waves with these `exponents` s dt (row, phase), by least squares.

    The symbols' errors at each `phase` = k dx are multiplied by the `scales`. No symbol is negative.
    """
    inverse = np.linalg.pinv(symbol_matrix(phase, reach) * scales[:, None]) * scales
    a = np.abs(np.expm1(exponents)) ** 2 @ inverse.T
    b = -np.expm1(2 * exponents.real) @ inverse.T
    # Cutting off the series can take a symbol just below zero. The nearest bond makes that up.
    fine = symbol_matrix(np.linspace(1e-3, np.pi, 32 * reach), reach)
    for bonds in (a, b):
        bonds[:, 0] -= 1.01 * np.minimum((bonds @ fine.T / fine[:, 0]).min(axis=1), 0)
    return a, b


def stepped_exponents(a: Array, b: Array, phase: Array) -> Array:
    """Return the s dt (..., phase) of the waves that leapfrog gives with the weights a and b (..., bond)."""
    elastic, viscous = (weights @ symbol_matrix(phase, a.shape[-1]).T for weights in (a, b))
    half = (elastic + viscous) / 2
    return np.log1p(np.sqrt(half**2 - elastic + 0j) - half)  # z - 1 solves y^2 + 2 half y + elastic = 0


def on_grid(own: KernelTable, waves: FreeWaves, dx: float, dt: float) -> KernelTable:
    """Return the stable kernel on this grid that follows the model's `waves` furthest, with few bonds."""
    is_known = np.isfinite(waves.s.sum(axis=1))
    if not is_known[0]:
        raise InputError("dx, dt: the model's own kernel is unknown or unstable; see its checks")
    if own.horizon / dx > _MOST_BONDS:
        finest = 1.01 * own.horizon / _MOST_BONDS  # so that it is still enough when it is rounded
        raise InputError(f"dx: the kernel would have over {_MOST_BONDS} bonds; give {finest:.3g} or more")
    phase = waves.k * dx
    exponents = waves.s[is_known] * dt
    for share, horizons in product(_SHARES, _HORIZONS):
        end = share * min(phase[-1], np.pi)
        reach = round(horizons * max(own.horizon / dx, _FEWEST_BONDS))
        if fitted := _fitted_up_to(end, reach, phase, exponents):
            a, b, highest = fitted
            unit = own.density / (dx * dt**2)
            bands = np.quantile(a[1:], QUANTILES, axis=0)
            return KernelTable(
                Curve(dx * np.arange(1, reach + 1), unit * a[0], unit * bands),
                dx=dx,
                horizon=reach * dx,
                density=own.density,
                dt=dt,
                viscous=None if own.viscous is None else unit * dt * b[0],
                holds_up_to=min(highest / dt, waves.highest),
            )
    raise InputError(
        f"dx, dt: no stable kernel with a spacing of {dx:g} and steps of {dt:g} has this model's waves; give values "
        f"nearer to its own, {own.dx:.4g} and {own.dt:.4g}"
    )


def _fitted_up_to(
    end: float, reach: int, known: Array, exponents: Array
) -> tuple[Array, Array, float] | None:
    """Return a, b and w dt at the phase `end`, or None if the first row's kernel is unstable or misses its waves.

    `exponents` (row, phase) are the waves' s dt at the `known` phases. Beyond the `end` they are taken as constant.
    """
    phase = np.union1d(phase_grid(reach), end)
    is_fitted = phase <= end
    capped = np.minimum(phase, end)
    ratio = CubicSpline(known, exponents / known, axis=1)  # which is smooth at long waves
    wanted = capped * ratio(capped)
    # Errors count relative to the symbol, so that long waves keep their speed.
    a, b = fit_weights(wanted, phase, reach, np.where(is_fitted, 1, _PULL) / np.abs(wanted[0]) ** 2)
    stepped = stepped_exponents(a[0], b[0], phase[is_fitted]).imag
    is_near = np.allclose(stepped, wanted[0, is_fitted].imag, rtol=_TOLERANCE, atol=0)
    # No root z passes 1 if the symbol of a is positive, and none passes -1 if that of a + 2 b is below 4.
    return (a, b, stepped[-1]) if is_near and is_stable(a[0]) and is_stable(a[0] + 2 * b[0]) else None


def lammps_data(table: KernelTable, span: Sequence[float], units: str) -> str:
    """Return a data file of a chain with unit cross-section. It is periodic, since a free end could be unstable.

    An atom has the mass density dx. A bond's energy is k (r - xi)^2, so k is K dx^2 / 2, in the energy of LAMMPS's
    `units`.
    """
    dx = table.dx
    lengths = table.kernel.points
    left, right = span_of(span, 2 * lengths[-1] + 0.6 * dx, "a little over two horizons")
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
    stiffnesses = table.kernel.mean * dx**2 / 2 * _ENERGIES[one_of("units", units, *_ENERGIES)]
    limit = f", up to the angular frequency {table.holds_up_to:.5g}" if table.holds_up_to else ""
    lines = [
        f"A nonlocal bar from bnor as a chain of harmonic bonds{limit}",
        f"# Before read_data: units {units}; boundary p f f; atom_style bond; bond_style harmonic; "
        "special_bonds lj/coul 0 1 1",
        f"# After it: neighbor {dx:.9g} bin; comm_modify cutoff {2 * lengths[-1]:.9g}; "
        f"timestep {table.dt:.17g}; fix 1 all nve",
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
