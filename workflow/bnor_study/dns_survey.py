"""The DNS's group velocity and accuracy beside Bloch's theory, and a sample of its layers."""

import numpy as np
import xarray as xr

from bnor._util.arrays import Array, envelope, even_grid, relative_error
from bnor._util.netcdf import LabelledArray, labelled
from bnor.base import cell_attributes
from bnor.design import PacketDesign, ProbeDesign, Rig
from bnor.dns import build_bar, energy_error, simulate
from bnor.materials import Cell
from bnor_study.packets import packet_drives, wave_packet

_FAINTEST = 0.2  # of the drive's amplitude; below it a probe counts as lost
_CREST = 0.8  # of an envelope's peak. The centroid of the part above is steadier than the peak itself.


def survey_dns(rig: Rig, probes: ProbeDesign, packets: PacketDesign, horizon: float) -> xr.Dataset:
    """Return the content of dns.nc."""
    error, imbalance = accuracy(rig, packets)
    return labelled(
        cell_attributes(rig.cell)
        | rig.units.attributes
        | {"wave_speed": rig.cell.wave_speed, "horizon": horizon},
        error=("", error, "relative error against the transfer-matrix solution"),
        energy_error=("", imbalance, "relative difference between energy and the work done"),
        **_probed(rig, probes),
        **_bloch(rig.cell),
        **_first_layers(rig, packets),
    )


def _probed(rig: Rig, probes: ProbeDesign) -> dict[str, LabelledArray]:
    omega = np.array(probes.frequencies)
    time, stations, signals = probe_signals(rig, probes)
    speeds = [packet_speed(time, stations, signal) for signal in signals]
    shown = int(np.argmin(np.abs(omega - 0.6 * rig.cell.stop_band[0])))
    three = [0, len(stations) // 2, -1]
    return {
        "omega": ("omega", omega, "angular frequency of the probe"),
        "group_velocity": ("omega", speeds, "packet's speed; 0 if lost"),
        "arrived": (
            "omega",
            envelope(signals[:, -1]).max(axis=-1),
            "packet's amplitude at the last station, over its drive's",
        ),
        "exact_velocity": (
            "omega",
            rig.cell.group_velocity(omega),
            "Bloch's group velocity, without disorder",
        ),
        "time": ("time", time, "time"),
        "station": ("station", stations[three], "distance from the driven end"),
        "signal": (
            "station time",
            signals[shown, three],
            "velocity of one probe, over its drive's amplitude",
        ),
        "signal_omega": ("", omega[shown], "angular frequency of that probe"),
    }


def _bloch(cell: Cell) -> dict[str, LabelledArray]:
    # More points lie just below the edge, where the curves turn sharply.
    omega = cell.stop_band[0] * np.union1d(np.linspace(0, 1.25, 251), 1 - np.linspace(0, 0.1, 21) ** 2)
    return {
        "stop_band": ("edge", cell.stop_band, "edges of the first stop band, without disorder"),
        "curvature": ("", cell.curvature, "exact R"),
        "bloch_omega": ("bloch_omega", omega, "angular frequency"),
        "bloch_k": ("bloch_omega", cell.wavenumber(omega), "Bloch's wavenumber"),
        "bloch_velocity": ("bloch_omega", cell.group_velocity(omega), "Bloch's group velocity"),
    }


def _first_layers(rig: Rig, packets: PacketDesign) -> dict[str, LabelledArray]:
    """Return the bar's first fifteen periods, as a packet's peak passes their middle."""
    bar = build_bar(rig, packets.half_length)
    nodes = bar.nodes - bar.nodes[0]
    near = nodes[nodes <= 15 * rig.cell.period]
    near = near[:: 1 + len(near) // 4000]
    time = np.array([3 * packets.width + near[-1] / 2 / rig.cell.wave_speed])
    [wave] = simulate(bar, wave_packet(rig.cell.stop_band[0] / 2, packets.width), time, near + bar.nodes[0])
    starts = bar.interfaces[: np.searchsorted(nodes[bar.interfaces], near[-1], "right") + 1]
    return {
        "depth": ("depth", near, "distance from the driven end"),
        "wave": ("depth", wave, "displacement of a passing packet"),
        "interfaces": ("interface", nodes[starts], "distance of each layer's start from the driven end"),
        "nodes": (
            "node",
            nodes[max(starts[1] - 5, 0) : starts[1] + 9],
            "DNS nodes round the first interface",
        ),
    }


def probe_signals(rig: Rig, design: ProbeDesign) -> tuple[Array, Array, Array]:
    """Return the times, the stations' distances, and the velocity (frequency, station, time) for a unit drive."""
    cell = rig.cell
    duration = 6 * design.width + 2 * design.distance / cell.wave_speed
    bar = build_bar(rig, 0.3 * duration * cell.wave_speed + design.distance)  # so that no echo returns
    time = even_grid(0, duration, 0.4 / max(design.frequencies))
    # Whole periods apart, so that each station sits at the same place in its cell.
    stations = even_grid(0, design.distance, cell.period * max(round(design.distance / 20 / cell.period), 1))
    signals = []
    for omega in design.frequencies:
        u = simulate(bar, wave_packet(omega, design.width), time, bar.nodes[0] + stations)
        signals.append(np.gradient(u.T, time, axis=1))
    return time, stations, np.array(signals)


def packet_speed(time: Array, stations: Array, signals: Array) -> float:
    """Return the speed of a packet's crest, or 0 if the packet is lost before half way.

    It is the median over all pairs of stations (the Theil-Sen slope), since a random bar's echoes mislead some.
    """
    envelopes = envelope(signals)
    reached = np.flatnonzero(envelopes.max(axis=1) > _FAINTEST)
    if len(reached) < max(len(stations) / 2, 2):
        return 0.0
    crests = np.maximum(envelopes[reached] - _CREST * envelopes[reached].max(axis=1, keepdims=True), 0)
    arrivals = crests @ time / crests.sum(axis=1)
    near, far = np.triu_indices(len(reached), 1)
    distances = stations[reached][far] - stations[reached][near]
    slowness = np.median((arrivals[far] - arrivals[near]) / distances)
    return float(1 / slowness) if slowness > 0 else 0.0


def accuracy(rig: Rig, design: PacketDesign) -> tuple[float, float]:
    """Return the lowest packet's relative error against the exact solution, and the share of energy lost."""
    bar = build_bar(rig, design.half_length)
    drive = packet_drives(rig, design)[0]
    time = np.array(design.times[-1:])
    faces = bar.stack.faces[:-1]
    exact = bar.stack.displacement(drive, time, faces, highest=design.frequencies[0] + 40 / design.width)
    error = relative_error(simulate(bar, drive, time, faces), exact)
    return float(error[0]), energy_error(bar, drive, time[0])
