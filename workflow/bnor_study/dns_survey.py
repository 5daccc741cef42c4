"""The DNS's group velocity and accuracy beside Bloch's theory, and a sample of its layers."""

import numpy as np
import xarray as xr

from bnor.dns.characteristics import simulate
from bnor.dns.design import PacketDesign, ProbeDesign, Rig
from bnor.dns.experiments import build_bar
from bnor.dns.loadings import wave_packet
from bnor.dns.measurements import accuracy, packet_speed, probe_signals
from bnor.store.media import cell_attributes
from bnor.store.netcdf import labelled


def survey_dns(rig: Rig, probes: ProbeDesign, packets: PacketDesign, horizon: float) -> xr.Dataset:
    """The content of dns.nc."""
    cell = rig.cell
    omega = np.array(probes.frequencies)
    edge = cell.stop_band[0]
    time, stations, signals = probe_signals(rig, probes)
    error, energy_error = accuracy(rig, packets)

    shown = int(np.argmin(np.abs(omega - 0.6 * edge)))
    three = [0, len(stations) // 2, -1]
    bar = build_bar(rig, packets.half_length)
    nodes = bar.nodes - bar.nodes[0]
    near = nodes[nodes <= 15 * cell.period]
    near = near[:: 1 + len(near) // 4000]
    peak_time = np.array([3 * packets.width + near[-1] / 2 / cell.wave_speed])
    wave = simulate(bar, wave_packet(edge / 2, packets.width), peak_time, near + bar.nodes[0])[0]
    interfaces = bar.interfaces[: np.searchsorted(nodes[bar.interfaces], near[-1], "right") + 1]
    bloch_omega = edge * np.union1d(np.linspace(0, 1.25, 251), 1 - np.linspace(0, 0.1, 21) ** 2)

    return labelled(
        cell_attributes(cell) | {"wave_speed": cell.wave_speed, "horizon": horizon},
        omega=("omega", omega, "angular frequency of the probe"),
        group_velocity=(
            "omega",
            [packet_speed(time, stations, s) for s in signals],
            "packet's speed; 0 if lost",
        ),
        exact_velocity=(
            "omega",
            cell.group_velocity(omega),
            "Bloch's group velocity, without disorder",
        ),
        error=("", error, "relative error against the transfer-matrix solution"),
        energy_error=("", energy_error, "relative difference between energy and the work done"),
        stop_band=("edge", cell.stop_band, "edges of the first stop band, without disorder"),
        curvature=("", cell.curvature, "exact R"),
        bloch_omega=("bloch_omega", bloch_omega, "angular frequency"),
        bloch_k=("bloch_omega", cell.wavenumber(bloch_omega), "Bloch's wavenumber"),
        bloch_velocity=("bloch_omega", cell.group_velocity(bloch_omega), "Bloch's group velocity"),
        time=("time", time, "time"),
        station=("station", stations[three], "distance from the driven end"),
        signal=(
            "station time",
            signals[shown, three],
            "velocity of one probe, over its drive's amplitude",
        ),
        signal_omega=("", omega[shown], "angular frequency of that probe"),
        depth=("depth", near, "distance from the driven end"),
        wave=("depth", wave, "displacement of a passing packet"),
        interfaces=("interface", nodes[interfaces], "distance of each layer's start from the driven end"),
        nodes=(
            "node",
            nodes[max(interfaces[1] - 5, 0) : interfaces[1] + 9],
            "DNS nodes round the first interface",
        ),
    )
