"""A Gaussian prior on the relation's parameters. Its series falls off with distance, as quickly as the data asks.

The term of the offset (x, y) has the deviation exp(level - fall_x |x| - fall_y |y|). It reaches furthest along
the axes, as the terms of a band do that bends sharply at the zone's edge.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from bnor._util.arrays import Array
from bnor.plane.grids import offsets, torus_phases

# The frequency w and the rate of decay d of a free wave, over its phase p = (kx dx, ky dy).
#
#     w^2 = Q (1 - m + m Q / 4) exp(c_0 + sum_r c_r cos(p . r))
#     Q   = 4 e^a X (1 - t^2 Y) + 4 e^-a Y (1 - t^2 X) + 2 t sin px sin py
#     d   = d_0 + d_1 w + d_2 w^2 + w sum_r e_r cos(p . r)
#
# with X = sin^2(px / 2), Y = sin^2(py / 2) and t = tanh b, and with w and d in units of a `scale`. Q is a membrane in
# any orientation, which at t = 1 is springs along one diagonal. m turns it into a plate that bends.
# The series holds all else. Whatever the parameters, w^2 is positive, so no kernel is unstable.


REACH = 8  # cells, of the series in w^2. A longer one gains nothing on a patch of 16 cells.
BONDS = offsets(REACH, half=True)
DAMPED_BONDS = offsets(3, half=True)
ZONE = torus_phases((32, 32)).reshape(-1, 2) + np.pi / 32  # on which the series' terms are orthogonal
MAP_SHAPE = (64, 64)
MAP = torus_phases(MAP_SHAPE)  # on which it is recorded where the scan has waves
_TINY = 1e-100  # in place of Q = 0, where no wave is

# Where each kind of parameter lies among them all.
LEVEL, STRETCH, SKEW, BENDING = range(4)
SERIES = slice(4, 4 + len(BONDS))
DAMPING = slice(SERIES.stop, SERIES.stop + 3)
DAMPING_SERIES = slice(DAMPING.stop, DAMPING.stop + len(DAMPED_BONDS))
PARAMETERS = DAMPING_SERIES.stop


class Linear(NamedTuple):
    """Values (...), and their derivatives (..., parameter)."""

    values: Array
    slopes: Array


@dataclass(frozen=True)
class Relation:
    """`scale` is a typical frequency of the scan."""

    parameters: Array
    scale: float

    def log_frequency(self, phases: Array) -> Linear:
        """At `phases` (..., 2)."""
        parameters = self.parameters
        x_part, y_part = np.moveaxis(np.sin(phases / 2) ** 2, -1, 0)
        stretch = np.exp(parameters[STRETCH])
        skew = np.tanh(parameters[SKEW])
        along_x = 4 * stretch * x_part * (1 - skew**2 * y_part)
        along_y = 4 / stretch * y_part * (1 - skew**2 * x_part)
        across = 2 * np.sin(phases).prod(axis=-1)
        membrane = along_x + along_y + skew * across + _TINY
        bending = expit(parameters[BENDING])
        stiffening = expit(-parameters[BENDING]) + bending * membrane / 4
        cosines = np.cos(phases @ BONDS.T)
        log_square = np.log(membrane * stiffening) + parameters[LEVEL] + cosines @ parameters[SERIES]

        by_membrane = 1 / membrane + bending / (4 * stiffening)
        slopes = np.zeros((*log_square.shape, PARAMETERS))
        slopes[..., LEVEL] = 1
        slopes[..., STRETCH] = by_membrane * (along_x - along_y)
        by_skew = across - 8 * skew * (stretch + 1 / stretch) * x_part * y_part
        slopes[..., SKEW] = by_membrane * by_skew * (1 - skew**2)
        slopes[..., BENDING] = bending * (1 - bending) * (membrane / 4 - 1) / stiffening
        slopes[..., SERIES] = cosines
        return Linear(np.log(self.scale) + log_square / 2, slopes / 2)

    def decay(self, phases: Array) -> Linear:
        """Of a wave's amplitude, in a unit of time. It may come out negative."""
        log_frequency = self.log_frequency(phases)
        frequency = np.exp(log_frequency.values)[..., None] / self.scale
        terms = np.zeros_like(log_frequency.slopes)
        terms[..., DAMPING] = frequency ** np.arange(3)
        terms[..., DAMPING_SERIES] = frequency * np.cos(phases @ DAMPED_BONDS.T)
        powers = np.zeros(PARAMETERS)  # of the frequency, in each term
        powers[DAMPING] = np.arange(3)
        powers[DAMPING_SERIES] = 1
        through_frequency = (terms @ (powers * self.parameters))[..., None] * log_frequency.slopes
        return Linear(self.scale * terms @ self.parameters, self.scale * (terms + through_frequency))

    def frequency(self, phases: Array) -> Array:
        return np.exp(self.log_frequency(phases).values)

    def steepness(self, phases: Array) -> Array:
        """d log w / d log |p|: the group velocity along the wave vector, over the phase velocity."""
        stretch = 1.001
        return np.log(self.frequency(stretch * phases) / self.frequency(phases)) / np.log(stretch)

    def moved(self, step: Array) -> "Relation":
        """So that log w changes as its slopes say. The series makes up for what is not linear in Q and m."""
        here = self.log_frequency(ZONE)
        there = Relation(self.parameters + step, self.scale)
        missed = here.values + here.slopes @ step - there.log_frequency(ZONE).values
        return Relation(there.parameters + as_parameters(missed), self.scale)


def as_parameters(change: Array) -> Array:
    """(..., parameter): those of the series that come nearest to a `change` (..., phase) of log w on the ZONE."""
    parameters = np.zeros((*change.shape[:-1], PARAMETERS))
    parameters[..., LEVEL] = 2 * change.mean(axis=-1)
    parameters[..., SERIES] = 4 * change @ np.cos(ZONE @ BONDS.T) / len(ZONE)
    return parameters


# A Gaussian prior on the relation's parameters. Its series falls off with distance, as quickly as the data asks.
#
# The term of the offset (x, y) has the deviation exp(level - fall_x |x| - fall_y |y|). It reaches furthest along
# the axes, as the terms of a band do that bends sharply at the zone's edge.


# The level and the two falls: from bands that cross to a cell that is all mass. Then the level of the damping's
# series: from a plain material to one with absorbers.
_USUAL = np.array([-1.5, 0.8, 0.8, -7.5])
_DEVIATIONS = np.array([1.0, 0.4, 0.4, 1.5])
_BOUNDS = [(-4, 2), (0.2, 2.5), (0.2, 2.5), (-10, -2)]
_DAMPING = 0.1  # decay over frequency. Waves that decay faster hardly cross a scan.
_DAMPING_FALL = 0.5  # e-foldings a cell. It is not learnt, since a scan tells too little of the damping.


def _log_deviations() -> tuple[Array, Array]:
    """They are a constant (parameter) plus a matrix (parameter, 4) times those four."""
    constant = np.zeros(PARAMETERS)
    constant[LEVEL] = np.log(10)  # any speed
    constant[STRETCH] = np.log(2)  # speeds along x and y may differ sevenfold
    constant[SKEW] = np.log(1)
    constant[BENDING] = np.log(3)  # from all membrane to all plate
    constant[DAMPING] = np.log(_DAMPING)
    constant[DAMPING_SERIES] = -_DAMPING_FALL * np.hypot(*DAMPED_BONDS.T)
    matrix = np.zeros((PARAMETERS, len(_USUAL)))
    matrix[SERIES, 0] = 1
    matrix[SERIES, 1:3] = -np.abs(BONDS)
    matrix[DAMPING_SERIES, 3] = 1
    return constant, matrix


_CONSTANT, _MATRIX = _log_deviations()


def _precision(levels_and_falls: Array) -> Array:
    return np.exp(-2 * (_CONSTANT + _MATRIX @ levels_and_falls))


STIFF = _precision(np.array([-1.0, 1.3, 1.3, -9]))  # for a first guess, which must not follow a second mode
SUPPLE = _precision(np.array([-0.2, 1.0, 1.0, -9]))  # for the first steps from there


def best_supported(parameters: Array, gradient: Array, hessian: Array) -> Array:
    """The precision with the largest evidence, for a cost that is quadratic round these `parameters`."""
    pull = hessian @ parameters - gradient

    def cost(levels_and_falls: Array) -> tuple[float, Array]:
        deviations = _precision(levels_and_falls) ** -0.5
        whitened = hessian * np.outer(deviations, deviations) + np.eye(len(deviations))
        covariance = np.linalg.inv(whitened)
        mean = covariance @ (pull * deviations)
        log_evidence = (mean @ (pull * deviations) - np.linalg.slogdet(whitened)[1]) / 2
        slopes = (mean**2 + np.diag(covariance) - 1) @ _MATRIX
        unusual = (levels_and_falls - _USUAL) / _DEVIATIONS
        return unusual @ unusual / 2 - log_evidence, unusual / _DEVIATIONS - slopes

    best = minimize(cost, _USUAL, jac=True, bounds=_BOUNDS, options={"ftol": 0, "gtol": 0.1})
    return _precision(best.x)
