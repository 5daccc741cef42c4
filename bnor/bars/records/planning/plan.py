"""The plan that users get."""

import numpy as np
import xarray as xr

from bnor.bars.records.planning.recording import Recording
from bnor.bars.records.planning.rehearsal import Rehearsal
from bnor.support.arrays import Array
from bnor.support.checks import Check
from bnor.support.netcdf import labelled, with_units
from bnor.ways.arguments import whole_number


class Plan:
    """An experiment on a free bar that is struck once, at x = 0. `bnor.plan` makes it."""

    def __init__(self, recording: Recording, rehearsal: Rehearsal) -> None:
        self._recording = recording
        self._rehearsal = rehearsal

    @property
    def positions(self) -> Array:
        """The sensors' distances from the struck end, in ascending order."""
        return self._rehearsal.positions.copy()

    @property
    def period(self) -> float:
        """The one to give to `bnor.fit`."""
        return self._recording.bar.cell.period

    @property
    def hit_duration(self) -> float:
        """How long the force should stay above half of its peak."""
        return self._recording.hit_duration

    @property
    def dt(self) -> float:
        """The time between samples."""
        return self._recording.dt

    @property
    def duration(self) -> float:
        """How long to record."""
        return self.dt * len(self._recording.time)

    @property
    def band_stop(self) -> float:
        """That of the guessed layers, with their loss, as an angular frequency."""
        return self._recording.bar.band_stop

    @property
    def band_stop_deviation(self) -> float:
        """The standard deviation with which fits will scatter about `band_stop`, in its unit."""
        return self._rehearsal.deviation

    @property
    def checks(self) -> dict[str, Check]:
        """The verdicts on fits to simulated records by name, each with `holds` and `message`."""
        return dict(self._rehearsal.checks)

    def records(self, seed: int = 0) -> xr.Dataset:
        """Simulated records (time, x), which `bnor.fit` takes together with `period`.

        Args:
            seed: It draws the noise and, with a `disorder`, the bar.
        """
        units = self._recording.units
        values = self._recording.values(self.positions, whole_number("seed", seed))
        dataset = labelled(
            time=("time", self._recording.time, "time since the record began"),
            x=("x", self.positions, "distance from the struck end"),
            **{units.quantity: ("time x", values, f"{units.quantity}, over its RMS in the bar")},
        )
        return with_units(dataset, units)

    def __repr__(self) -> str:
        units = self._recording.units
        share = 100 * self.band_stop_deviation / self.band_stop
        failed = ", ".join(name for name, check in self.checks.items() if not check.holds)

        def in_time(value: float) -> str:
            return f"{value:.3g} {units.time}".strip()

        rows = {
            "positions": f"{', '.join(np.char.mod('%.6g', self.positions))} {units.x}".strip(),
            "hit": f"at x = 0, and above half of its peak for {in_time(self.hit_duration)}",
            "record": f"{units.quantity} for {in_time(self.duration)}, every {in_time(self.dt)}",
            "band stop": units.frequency_text(self.band_stop),
            "its deviation": f"{self.band_stop_deviation:.2g} {units.frequency}".strip()
            + f" ({share:.2g} %)",
            "checks": f"FAILED: {failed} (see .checks)" if failed else "all hold in rehearsal",
        }
        title = f"<bnor.Plan: {len(self.positions)} sensors on {self._recording.bar.repeats} cells>"
        return "\n".join([title, *(f"  {key:<14} {text}" for key, text in rows.items())])
