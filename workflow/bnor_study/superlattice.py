"""A Lennard-Jones superlattice that LAMMPS simulates for a study. Its dump is then read as any other `data` is."""

import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, model_validator

from bnor._util.errors import InputError
from bnor._util.schema import BarEntry, Count, Number, Positive, Section, setting
from bnor.data import DataBar

CUTOFF = 2.05  # midway between the third and the fourth neighbours, so that no vibrating atom crosses it
PLANE_SPACING = 0.7783  # half the lattice constant at which that crystal is free of stress when cold
_PERIODS_IN_A_HORIZON = 5  # with the usual 3, the kernel rounds its curve off by 0.3 % at the band stop
_LARGEST_SEED = 2**31 - 1  # that LAMMPS takes

_INPUT = """
units lj
atom_modify map array
lattice fcc {density} origin 0.25 0.25 0.25
region box block 0 {length} 0 2 0 2
create_box 2 box
create_atoms 1 box
variable layer atom 1+(floor(x/{plane_spacing})%{planes_in_a_cell}>={planes[0]})
set group all type v_layer
mass 1 {masses[0]}
mass 2 {masses[1]}
pair_style lj/cut {cutoff}
pair_coeff * * 1 1

# Half of the kinetic energy turns into potential energy within a few vibrations.
velocity all create {twice_the_temperature} {seed} dist gaussian mom yes
variable strike atom {strike}*exp(-(((x-lx/2)/{strike_width})^2))
velocity all set v_strike NULL NULL sum yes units box

timestep {timestep}
{integrator}
dump 1 all custom {steps_per_frame} dump.lammpstrj.gz id mass x
dump_modify 1 format float %.12g time yes
run {steps}
"""
_INTEGRATORS = {
    None: "fix 1 all nve",
    "nose_hoover": "fix 1 all nvt temp {temperature} {temperature} {relaxation_time}",
    "langevin": "fix 1 all nve\nfix 2 all langevin {temperature} {temperature} {relaxation_time} {seed} zero yes",
}


class Superlattice(Section):
    """An fcc crystal with layers of two masses along [100], in Lennard-Jones units. Each plane has eight atoms."""

    temperature: Annotated[Number, Field(ge=0)] = setting(
        0.001, "Temperature. The crystal's volume stays that of the cold one."
    )
    masses: tuple[Positive, Positive] = setting((1, 3), "An atom's mass in each of the two layers.")
    planes: tuple[Count, Count] = setting((2, 2), "Atomic planes in each of the two layers.")
    cells: Annotated[Count, Field(ge=24)] = setting(80, "Periods in the box, which is itself periodic.")
    strike: Number = setting(0, "Velocity that the middle of the box is given at the start.")
    strike_width: Positive = setting(
        1, "Distance from the middle at which that velocity has fallen by a factor e."
    )
    thermostat: Literal["nose_hoover", "langevin"] | None = setting(
        None, "`nose_hoover` or `langevin`. Empty: none."
    )
    relaxation_time: Positive = setting(10, "The thermostat's damping parameter, which is a time.")
    timestep: Positive = setting(0.002, "LAMMPS's time step.")
    steps: Count = setting(40_000, "Steps of the run.")
    steps_per_frame: Count = setting(40, "Steps between the dump's frames.")

    @model_validator(mode="after")
    def _is_a_superlattice(self) -> "Superlattice":
        if self.masses[0] == self.masses[1]:
            raise ValueError("its layers would be alike; give two different masses")
        if self.cells * sum(self.planes) % 2:
            raise ValueError("an fcc crystal needs an even number of planes in all; add 1 to cells")
        return self

    @property
    def period(self) -> float:
        """Return the length of both layers together."""
        return sum(self.planes) * PLANE_SPACING

    def lammps_input(self, seed: int) -> str:
        """Return the commands of the run."""
        values = dict(self) | {"seed": 1 + seed % _LARGEST_SEED}
        return _INPUT.format(
            density=4 / (2 * PLANE_SPACING) ** 3,
            length=self.cells * sum(self.planes) // 2,
            plane_spacing=PLANE_SPACING,
            planes_in_a_cell=sum(self.planes),
            cutoff=CUTOFF,
            twice_the_temperature=2 * self.temperature,
            integrator=_INTEGRATORS[self.thermostat].format(**values),
            **values,
        )


class SuperlatticeBar(BarEntry):
    """An entry under `bars` whose data is a run of LAMMPS."""

    superlattice: Superlattice = Field(description="The crystal and its run.")

    def as_data(self, dump: Path) -> DataBar:
        """Return the entry that reads this run's `dump`. With one point a cell, each bond can be free."""
        period = self.superlattice.period
        entry = {
            "data": str(dump),
            "period": period,
            "horizon": _PERIODS_IN_A_HORIZON * period,
            "basis": "bonds",
        }
        return DataBar.model_validate(entry)


def run_lammps(crystal: Superlattice, seed: int, dump: Path) -> str:
    """Write the crystal's `dump` with the program lmp, and return what that printed."""
    if not shutil.which("lmp"):
        raise InputError(
            "superlattice: it needs LAMMPS's program lmp on the PATH; run: apt-get install lammps, or: conda install "
            "-c conda-forge lammps"
        )
    # In a folder of its own, so that LAMMPS never parses a user's path.
    with tempfile.TemporaryDirectory(dir=dump.parent, prefix=".") as folder:
        commands = crystal.lammps_input(seed)
        run = subprocess.run(
            ["lmp", "-log", "none"], input=commands, cwd=folder, capture_output=True, text=True
        )
        if run.returncode:
            errors = [line for line in run.stdout.splitlines() if line.startswith("ERROR")]
            raise InputError(
                f"superlattice: LAMMPS stopped with {errors[0] if errors else run.stderr.strip()!r}; if it lost atoms, "
                "lower timestep, temperature or strike"
            )
        Path(folder, "dump.lammpstrj.gz").replace(dump)
    return run.stdout
