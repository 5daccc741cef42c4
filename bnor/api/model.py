"""What all models have alike: their checks, their units, and how they print."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from bnor.data.units import Units
from bnor.store.atomic import PathLike, write_text, writing_to
from bnor.store.netcdf import stamp_of, with_units, write
from bnor.store.predictions import curve_dataset
from bnor.support.bands import Curve
from bnor.support.checks import Check, checks_from_json, checks_to_json
from bnor.support.errors import FitWarning, InputError

LATTICE = "lattice_"  # in a folder that has both models, this marks the lattice model's checks


class Model:
    """A fitted model, made from the attributes that are stored with it."""

    _kind: str
    _file: str

    def __init__(self, attributes: Mapping[str, Any], covered: float) -> None:
        self._units = Units.of(attributes)
        self._checks = checks_from_json(attributes.get("checks", "{}"))
        self._covered = covered

    @property
    def checks(self) -> dict[str, Check]:
        """The verdicts on the fit by name, each with `holds` and `message`. One that does not apply is absent."""
        return dict(self._checks)

    @property
    def highest_trained_frequency(self) -> float:
        """The angular frequency above which predictions are extrapolation."""
        return self._covered

    def _curve(self, name: str, curve: Curve) -> xr.Dataset:
        return with_units(curve_dataset(name, curve), self._units)

    def _rows(self) -> dict[str, str]:
        raise NotImplementedError

    def __repr__(self) -> str:
        failed = [name for name, check in self._checks.items() if not check.holds]
        verdict = (
            f"FAILED: {', '.join(failed)} (see .checks)" if failed else f"all hold: {', '.join(self._checks)}"
        )
        rows = self._rows() | {"trained up to": self._units.frequency_text(self._covered), "checks": verdict}
        title = f"<bnor.{type(self).__name__}: {self._kind}>"
        return "\n".join([title, *(f"  {key:<14} {text}" for key, text in rows.items())])


class StoredLattice(Model):
    """A model that lives in the groups of lattice.nc."""

    _file = "lattice.nc"

    def __init__(self, groups: Mapping[str, xr.Dataset], covered: float) -> None:
        super().__init__(groups["model"].attrs, covered)
        self._groups = dict(groups)

    def write_kernel_table(self, path: PathLike) -> None:
        raise NotImplementedError

    def save(self, folder: PathLike) -> None:
        """Write lattice.nc, lattice_kernel.csv and checks.json.

        Args:
            folder: It is made if need be. A lattice model that was saved there before is replaced.
        """
        with writing_to(folder := Path(folder)):
            write(folder / self._file, self._groups, stamp_of(self._groups["model"]))
            self.write_kernel_table(folder / "lattice_kernel.csv")
            write_checks(self, folder)


def headline(model: Model) -> str:
    """A model's first figure, in one line."""
    return " ".join(next(iter(model._rows().items())))


def add_study_checks(model: Model, file: Path, prefix: str = "") -> None:
    """A study's checks.json has further checks, on its DNS and its validation. The model's own go first."""
    if file.exists():
        further = _read_checks(file)
        own = {
            name.removeprefix(prefix): check
            for name, check in further.items()
            if name.startswith(LATTICE) == bool(prefix)
        }
        model._checks |= {name: check for name, check in own.items() if name not in model._checks}


def write_checks(model: Model, folder: Path) -> None:
    """Replace this model's entries in checks.json, and keep those of the other model if it is there too."""
    file = folder / "checks.json"
    is_lattice = model._file == "lattice.nc"
    kept = {}
    shared = (folder / "posterior.nc").exists() and (folder / "lattice.nc").exists()
    if shared and file.exists():
        kept = {
            name: check
            for name, check in _read_checks(file).items()
            if name.startswith(LATTICE) != is_lattice
        }
    prefix = LATTICE if shared and is_lattice else ""
    write_text(file, checks_to_json(kept | {prefix + name: check for name, check in model.checks.items()}))


def _read_checks(file: Path) -> dict[str, Check]:
    try:
        return checks_from_json(file.read_bytes())
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{file}: this is not the file that bnor wrote ({error!r}); remove it") from None


def warn_of_failures(checks: Mapping[str, Check]) -> None:
    for name, check in checks.items():
        if not check.holds:
            warnings.warn(f"the check {name} fails. {check.message}", FitWarning, stacklevel=3)
