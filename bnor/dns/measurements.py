"""What is measured on the DNS itself: its group velocity, and how exact it is."""

import numpy as np

from bnor.dns.characteristics import energy_and_work, simulate
from bnor.dns.design import PacketDesign, ProbeDesign, Rig
from bnor.dns.experiments import build_bar, packet_drives
from bnor.dns.loadings import wave_packet
from bnor.support.arrays import Array, envelope, even_grid, relative_error

_FAINTEST = 0.2  # of the drive's amplitude; below it the packet counts as lost


def probe_signals(rig: Rig, design: ProbeDesign) -> tuple[Array, Array, Array]:
    """Time, the stations' distances, and the velocity (frequency, station, time) over the drive's amplitude."""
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
    """The speed of a packet's crest, or 0 if the packet is lost before half way.

    It is the median over all pairs of stations, since a random bar's echoes fool some of them.
    """
    envelopes = envelope(signals)
    heard = np.flatnonzero(envelopes.max(axis=1) > _FAINTEST)
    if len(heard) < max(len(stations) / 2, 2):
        return 0.0
    loud = np.maximum(envelopes[heard] - 0.8 * envelopes[heard].max(axis=1, keepdims=True), 0)
    arrivals = loud @ time / loud.sum(axis=1)
    near, far = np.triu_indices(len(heard), 1)
    slowness = np.median((arrivals[far] - arrivals[near]) / (stations[heard][far] - stations[heard][near]))
    return float(1 / slowness) if slowness > 0 else 0.0


def accuracy(rig: Rig, design: PacketDesign) -> tuple[float, float]:
    """For the lowest packet: the relative error against the exact solution, and the share of energy lost."""
    bar = build_bar(rig, design.half_length)
    drive = packet_drives(rig, design)[0]
    time = np.array(design.times[-1:])
    faces = bar.stack.faces[:-1]
    exact = bar.stack.displacement(drive, time, faces, highest=design.frequencies[0] + 40 / design.width)
    energy, work = energy_and_work(bar, drive, time[0])
    return float(relative_error(simulate(bar, drive, time, faces), exact)[0]), abs(energy / work - 1)
