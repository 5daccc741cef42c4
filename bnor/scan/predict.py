"""A scanned plate's prediction: for each draw of the posterior, a sum of damped plane waves on a torus of nodes.

An FFT of a load's shapes gives each wave's share, and Duhamel's integral gives its response. The stated error is the
draws' spread about the best fit, together with the loads' sampling error.
"""

import math
from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy import fft

from bnor._util.arguments import refuse_too_much, stated_error
from bnor._util.arrays import QUANTILES, Array
from bnor.plane.cell import centres
from bnor.plane.grids import Window, real_phases, wave_vectors_on
from bnor.plane.request import PlaneRequest, PointLoad, SeparatedLoad
from bnor.plane.time_functions import TimeFunction, damped_response
from bnor.scan.posterior import ScannedPlate, Waves
from bnor.scan.relation import MAP

_CURES = {
    "trained": "the scan does not fix the waves' frequencies well enough for so late a time; look earlier",
    "untrained": "this loading excites waves that the scan did not hold; make it slower or wider, or see where "
    "dispersion(k) is trained",
    "samples": "this loading is too brief to be sampled; make it smoother",
}
_LESS = "ask for fewer cells, for fewer or earlier times, or for fewer members"
_RESPONSE = 3000  # updates, for one wave's response to one term
_PHASES_AT_ONCE = 4096
_ARRAYS = 14  # of a value for each draw and wave, that are held at once
_QUICKER = 1.2  # than the best fit's quickest wave, as a draw's may be

_NodalLoad = tuple[Array, TimeFunction]  # its shapes are (term, y, x)


def predict(request: PlaneRequest, plate: ScannedPlate, members: int) -> xr.Dataset:
    """Return the nodes' displacement for the best fit, its quantiles over `members` draws, and its error."""
    frequency = plate.waves.relation.frequency(MAP)
    rises = np.array([np.abs(np.diff(frequency, axis=axis)).max() for axis in (1, 0)])
    speeds = rises * len(frequency) / (2 * np.pi)
    shape = request.torus_shape(_QUICKER * speeds)
    draws = 1 + members
    _refuse_if_too_much(request, shape, draws, terms=1)

    max_frequency = float(frequency.max())
    cutoffs = (plate.band[0], max_frequency)
    loads = list(request.separated_loads(cutoffs, force_omega=max_frequency, places=1, fine_places=1))
    _refuse_if_too_much(request, shape, draws, terms=sum(load.time_function.terms for load in loads))
    nodal = [(_at_the_nodes(load, request.window, plate), load.time_function) for load in loads]
    is_zero = all(time_function.is_zero or not shapes.any() for shapes, time_function in nodal)
    request.warn_of_loads(loads, places=1, is_zero=is_zero)

    mean = np.empty((len(request.times), *request.window.shape))
    bands = np.empty((len(QUANTILES), *mean.shape))
    spreads = np.empty((2, len(mean)))
    for snapshot, (trained, untrained) in enumerate(_snapshots(request, plate.waves, nodal, shape, draws)):
        mean[snapshot] = trained[0] + untrained[0]
        bands[:, snapshot] = np.quantile((trained + untrained)[1:], QUANTILES, axis=0)
        spreads[:, snapshot] = _spread(trained), _spread(untrained)

    sizes = np.linalg.norm(mean, axis=(1, 2))
    causes = [*spreads, math.hypot(*(load.sampling_error for load in loads)) * sizes]
    error = stated_error(sizes, dict(zip(_CURES.values(), causes, strict=True)))
    variables = {
        "mean": ("time y x", mean, "displacement of the nodes"),
        "bands": ("quantile time y x", bands, "its quantiles"),
        "error": ("time", error, "relative l2 error, as the draws' spread"),
    }
    return request.dataset(1, plate.units, variables, quantile=QUANTILES)


def _refuse_if_too_much(request: PlaneRequest, shape: tuple[int, int], draws: int, terms: int) -> None:
    waves = float(draws) * wave_vectors_on(shape)
    output = (1.0 + len(QUANTILES)) * len(request.times) * len(request.window)
    refuse_too_much(output + (_ARRAYS + terms) * waves, _RESPONSE * waves * terms * len(request.times), _LESS)


def _at_the_nodes(load: SeparatedLoad, window: Window, plate: ScannedPlate) -> Array:
    """Return the load's shapes (term, y, x) as the nodes' accelerations, or as their initial state."""
    if isinstance(load, PointLoad):
        shapes = np.zeros((1, *window.shape))
        for source in load.sources:
            shapes[0, source.row, source.column] += 1 / (plate.density * np.prod(plate.size))
        return shapes
    shapes = load.shapes(window.axes(centres(1)))
    return shapes / plate.density if load.is_force else shapes


def _snapshots(
    request: PlaneRequest, waves: Waves, loads: list[_NodalLoad], shape: tuple[int, int], draws: int
) -> Iterator[tuple[Array, Array]]:
    """Yield for each time the fields (draw, y, x) of the trained waves and of the others, on this torus."""
    phases = real_phases(shape)
    parts = np.array_split(phases, 1 + len(phases) // _PHASES_AT_ONCE)
    omega = np.hstack([waves.frequency(part, draws) for part in parts])
    decay = np.hstack([waves.decay(part, draws) for part in parts])
    trained = waves.is_trained(phases)
    modal_loads = [fft.rfft2(shapes, shape).reshape(len(shapes), -1) for shapes, _ in loads]

    def fields(spectra: Array) -> Array:
        return fft.irfft2(spectra.reshape(draws, shape[0], -1), shape)[:, *request.window.slices]

    for snapshot in range(len(request.times)):
        spectra = np.zeros(omega.shape, complex)
        for (_, time_function), modal_load in zip(loads, modal_loads, strict=True):
            responses = damped_response(time_function, snapshot, omega, decay)
            spectra += np.einsum("tdp,tp->dp", responses, modal_load)
        yield fields(spectra * trained), fields(spectra * ~trained)


def _spread(fields: Array) -> float:
    """Return the RMS l2 distance of the draws from the first, which is the best fit."""
    return math.sqrt(np.sum((fields[1:] - fields[0]) ** 2) / (len(fields) - 1))
