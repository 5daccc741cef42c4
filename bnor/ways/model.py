"""What all models have alike: their checks, their files, and how they print."""

import math
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Self

from bnor.support.atomic import PathLike, write_text, writing_to
from bnor.support.checks import Check, checks_from_json, checks_to_json
from bnor.support.errors import FitWarning, InputError, warn
from bnor.support.netcdf import Groups, stamp_of, write
from bnor.support.units import Units
from bnor.ways.table import MODEL_FILES

LATTICE_PREFIX = "lattice_"  # in a folder that has both models, this marks the lattice model's checks


class Model(ABC):
    """A fitted model, which lives in the groups of its netCDF file."""

    _description = "a fitted model"
    _range_label = "trained up to"
    _file = MODEL_FILES["lattice"]
    _table = "lattice_kernel.csv"
    _main_group = "model"

    def __init__(self, groups: Groups) -> None:
        self._groups = dict(groups)
        self._attributes = groups[self._main_group].attrs
        self._units = Units.of(self._attributes)
        self._checks = checks_from_json(self._attributes.get("checks", "{}"))

    @classmethod
    def _open(cls, file: Path, groups: Groups) -> Self:
        """The model in a file's `groups`, with what lies beside that file."""
        model = cls._from_file(file, groups)
        model._add_checks_from(file.parent)
        return model

    @classmethod
    def _from_file(cls, file: Path, groups: Groups) -> Self:
        return cls(groups)

    @property
    def checks(self) -> dict[str, Check]:
        """The verdicts on the fit by name, each with `holds` and `message`. One that does not apply is absent."""
        return dict(self._checks)

    @property
    @abstractmethod
    def highest_trained_frequency(self) -> float:
        """The angular frequency above which predictions are extrapolation."""

    @abstractmethod
    def write_kernel_table(self, path: PathLike) -> None: ...

    @abstractmethod
    def _rows(self) -> dict[str, str]:
        """What is printed of it. A run ends on the first row."""

    def save(self, folder: PathLike) -> None:
        """Write the model's netCDF files, its kernel table and checks.json.

        Args:
            folder: It is made if need be. A model of this kind that was saved there before is replaced.
        """
        with writing_to(folder):
            self._write_datasets(Path(folder))
            self.write_kernel_table(Path(folder, self._table))
            self._write_checks(Path(folder))

    def _write_datasets(self, folder: Path) -> None:
        write(folder / self._file, self._groups, stamp_of(self._groups[self._main_group]))

    def _write_checks(self, folder: Path) -> None:
        """The entries of the folder's other model are kept, if it has two."""
        prefix = self._prefix_in(folder)
        stored = _stored_checks(folder) if _has_both_models(folder) else {}
        checks = {name: check for name, check in stored.items() if _prefix_of(name) != prefix}
        checks |= {prefix + name: check for name, check in self._checks.items()}
        write_text(folder / "checks.json", checks_to_json(checks))

    def _add_checks_from(self, folder: Path) -> None:
        """A study's checks.json has further checks, on its DNS and its validation. The model's own go first."""
        prefix = self._prefix_in(folder)
        for name, check in _stored_checks(folder).items():
            if _prefix_of(name) == prefix:
                self._checks.setdefault(name.removeprefix(prefix), check)

    def _prefix_in(self, folder: Path) -> str:
        is_second = self._file != MODEL_FILES["paper"] and (folder / MODEL_FILES["paper"]).exists()
        return LATTICE_PREFIX if is_second else ""

    def __repr__(self) -> str:
        failed = ", ".join(name for name, check in self._checks.items() if not check.holds)
        rows = self._rows()
        if math.isfinite(self.highest_trained_frequency):
            rows[self._range_label] = self._units.frequency_text(self.highest_trained_frequency)
        rows["checks"] = (
            f"FAILED: {failed} (see .checks)" if failed else f"all hold: {', '.join(self._checks)}"
        )
        title = f"<bnor.{type(self).__name__}: {self._description}>"
        return "\n".join([title, *(f"  {key:<14} {text}" for key, text in rows.items())])


def headline(model: Model) -> str:
    [(label, text), *_] = model._rows().items()
    return f"{label} {text}"


def warn_of_failures(checks: dict[str, Check]) -> None:
    for name, check in checks.items():
        if not check.holds:
            warn(f"the check {name} fails. {check.message}", FitWarning)


def _has_both_models(folder: Path) -> bool:
    return all((folder / file).exists() for file in MODEL_FILES.values())


def _prefix_of(name: str) -> str:
    return LATTICE_PREFIX if name.startswith(LATTICE_PREFIX) else ""


def _stored_checks(folder: Path) -> dict[str, Check]:
    file = folder / "checks.json"
    try:
        return checks_from_json(file.read_bytes()) if file.exists() else {}
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{file}: this is not the file that bnor wrote ({error!r}); remove it") from None
