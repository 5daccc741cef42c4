"""The dispersion relation that is fitted to a scan, and the Gaussian prior on its parameters.

A free wave with the phase p = (kx dx, ky dy) from node to node has the frequency w and the rate of decay d,

    w^2 = Q (1 - m + m Q / 4) exp(c_0 + sum_r c_r cos(p . r))
    Q   = 4 e^a X (1 - t^2 Y) + 4 e^-a Y (1 - t^2 X) + 2 t sin px sin py
    d   = d_0 + d_1 w + d_2 w^2 + w sum_r e_r cos(p . r)

with X = sin^2(px / 2) and Y = sin^2(py / 2), and with w and d in units of a `scale`. Q is a membrane with the
anisotropy a and the skew t = tanh b, which at t = 1 is springs along one diagonal. The share m turns it into a plate
that bends. The series holds all else. Whatever the parameters, w^2 is positive, so no kernel is unstable.

Under the prior, the c_r of the offset (x, y) has the deviation exp(level - fall_x |x| - fall_y |y|). It reaches
furthest along the axes, as the terms of a band do that bends sharply at the zone's edge. These hyperparameters, and
the level of the e_r, maximise the evidence (empirical Bayes).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from bnor._util.arrays import Array
from bnor.plane.grids import offsets, torus_phases

_BONDS = offsets(8, half=True)  # the r of the c_r. A longer reach gains nothing on a patch of 16 cells.
_DAMPED_BONDS = offsets(3, half=True)  # the r of the e_r
ZONE = torus_phases((32, 32)).reshape(-1, 2) + np.pi / 32  # phases on which the series' terms are orthogonal
MAP_SHAPE = (64, 64)
MAP = torus_phases(MAP_SHAPE)  # phases on which it is recorded where the scan has waves
_TINY = 1e-100  # in place of Q = 0, where no wave is

# The places in the vector of parameters: c_0, a, b and logit m; then the c_r, d_0 to d_2, and the e_r.
LEVEL, ANISOTROPY, SKEW, BENDING = range(4)
_SERIES = slice(4, 4 + len(_BONDS))
_DAMPING = slice(_SERIES.stop, _SERIES.stop + 3)
_DAMPING_SERIES = slice(_DAMPING.stop, _DAMPING.stop + len(_DAMPED_BONDS))
PARAMETERS = _DAMPING_SERIES.stop
NONLINEAR = [ANISOTROPY, SKEW, BENDING]  # those in which log w is not linear


class Linearised(NamedTuple):
    """A function's values (...), and their Jacobian (..., parameter)."""

    values: Array
    jacobian: Array


@dataclass(frozen=True)
class Relation:
    """A dispersion relation, whose `scale` is a typical frequency of the scan. Its methods take phases (..., 2)."""

    parameters: Array
    scale: float

    def log_frequency(self, phases: Array) -> Linearised:
        parameters = self.parameters
        x_part, y_part = np.moveaxis(np.sin(phases / 2) ** 2, -1, 0)
        stretch = np.exp(parameters[ANISOTROPY])
        skew = np.tanh(parameters[SKEW])
        along_x = 4 * stretch * x_part * (1 - skew**2 * y_part)
        along_y = 4 / stretch * y_part * (1 - skew**2 * x_part)
        across = 2 * np.sin(phases).prod(axis=-1)
        membrane = along_x + along_y + skew * across + _TINY
        bending = expit(parameters[BENDING])
        stiffening = expit(-parameters[BENDING]) + bending * membrane / 4
        cosines = np.cos(phases @ _BONDS.T)
        log_square = np.log(membrane * stiffening) + parameters[LEVEL] + cosines @ parameters[_SERIES]

        by_membrane = 1 / membrane + bending / (4 * stiffening)
        jacobian = np.zeros((*log_square.shape, PARAMETERS))
        jacobian[..., LEVEL] = 1
        jacobian[..., ANISOTROPY] = by_membrane * (along_x - along_y)
        by_skew = across - 8 * skew * (stretch + 1 / stretch) * x_part * y_part
        jacobian[..., SKEW] = by_membrane * by_skew * (1 - skew**2)
        jacobian[..., BENDING] = bending * (1 - bending) * (membrane / 4 - 1) / stiffening
        jacobian[..., _SERIES] = cosines
        return Linearised(np.log(self.scale) + log_square / 2, jacobian / 2)

    def decay(self, phases: Array) -> Linearised:
        """Return the rate d at which a wave's amplitude decays in time. It may come out negative."""
        log_frequency = self.log_frequency(phases)
        frequency = np.exp(log_frequency.values)[..., None] / self.scale
        terms = np.zeros_like(log_frequency.jacobian)
        terms[..., _DAMPING] = frequency ** np.arange(3)
        terms[..., _DAMPING_SERIES] = frequency * np.cos(phases @ _DAMPED_BONDS.T)
        powers = np.zeros(PARAMETERS)  # of the frequency, in each term
        powers[_DAMPING] = np.arange(3)
        powers[_DAMPING_SERIES] = 1
        through_frequency = (terms @ (powers * self.parameters))[..., None] * log_frequency.jacobian
        return Linearised(self.scale * terms @ self.parameters, self.scale * (terms + through_frequency))

    def frequency(self, phases: Array) -> Array:
        return np.exp(self.log_frequency(phases).values)

    def velocity_ratio(self, phases: Array) -> Array:
        """Return the group velocity along the wave vector over the phase velocity, which is d log w / d log |p|."""
        factor = 1.001
        return np.log(self.frequency(factor * phases) / self.frequency(phases)) / np.log(factor)

    def moved(self, step: Array) -> "Relation":
        """Return the relation after a `step`, with its series corrected so that log w follows the Jacobian."""
        here = self.log_frequency(ZONE)
        parameters = self.parameters + step
        there = Relation(parameters, self.scale).log_frequency(ZONE)
        missed = here.values + here.jacobian @ step - there.values  # since w is not linear in a, b and m
        parameters[LEVEL] += 2 * missed.mean()
        parameters[_SERIES] += 4 * missed @ np.cos(ZONE @ _BONDS.T) / len(ZONE)
        return Relation(parameters, self.scale)


# The hyperprior. The level and the two falls range from bands that cross to a cell that is all mass, and the level of
# the e_r from a plain material to one with absorbers.
_HYPER_MEANS = np.array([-1.5, 0.8, 0.8, -7.5])
_HYPER_DEVIATIONS = np.array([1.0, 0.4, 0.4, 1.5])
_HYPER_BOUNDS = [(-4, 2), (0.2, 2.5), (0.2, 2.5), (-10, -2)]
_DAMPING_FALL = 0.5  # e-foldings a cell. It is not learnt, since a scan tells too little of the damping.


def _log_deviations() -> tuple[Array, Array]:
    """Return the prior's log deviations, as a constant (parameter) and a matrix (parameter, hyperparameter)."""
    constant = np.zeros(PARAMETERS)
    constant[LEVEL] = np.log(10)  # any speed
    constant[ANISOTROPY] = np.log(2)  # speeds along x and y may differ sevenfold
    constant[SKEW] = np.log(1)
    constant[BENDING] = np.log(3)  # from all membrane to all plate
    constant[_DAMPING] = np.log(0.1)  # decay over frequency. Waves that decay faster hardly cross a scan.
    constant[_DAMPING_SERIES] = -_DAMPING_FALL * np.hypot(*_DAMPED_BONDS.T)
    matrix = np.zeros((PARAMETERS, len(_HYPER_MEANS)))
    matrix[_SERIES, 0] = 1
    matrix[_SERIES, 1:3] = -np.abs(_BONDS)
    matrix[_DAMPING_SERIES, 3] = 1
    return constant, matrix


_CONSTANT, _MATRIX = _log_deviations()


def _precision(hyperparameters: Array) -> Array:
    return np.exp(-2 * (_CONSTANT + _MATRIX @ hyperparameters))


TIGHT_PRECISION = _precision(np.array([-1.0, 1.3, 1.3, -9]))  # so that a first guess follows no second mode
LOOSE_PRECISION = _precision(np.array([-0.2, 1.0, 1.0, -9]))  # for the first steps from there


def empirical_bayes_precision(parameters: Array, gradient: Array, hessian: Array) -> Array:
    """Return the prior's likeliest precision (parameter), for a cost that is quadratic round these `parameters`."""
    information = hessian @ parameters - gradient  # minus the cost's gradient at 0

    def cost(hyperparameters: Array) -> tuple[float, Array]:
        deviations = _precision(hyperparameters) ** -0.5
        whitened = hessian * np.outer(deviations, deviations) + np.eye(len(deviations))
        covariance = np.linalg.inv(whitened)
        mean = covariance @ (information * deviations)
        log_evidence = (mean @ (information * deviations) - np.linalg.slogdet(whitened)[1]) / 2
        evidence_gradient = (mean**2 + np.diag(covariance) - 1) @ _MATRIX
        scores = (hyperparameters - _HYPER_MEANS) / _HYPER_DEVIATIONS
        return scores @ scores / 2 - log_evidence, scores / _HYPER_DEVIATIONS - evidence_gradient

    best = minimize(cost, _HYPER_MEANS, jac=True, bounds=_HYPER_BOUNDS, options={"ftol": 0, "gtol": 0.1})
    return _precision(best.x)
