"""The files that a bar's `data` setting names."""

import re
from pathlib import Path

from bnor.config.study import Study
from bnor.support.errors import InputError

_SUFFIXES = {".csv", ".tsv", ".nc"}


def study_data_files(study: Study) -> dict[str, list[str]]:
    """Each data bar's files. A simulated bar's training.nc may be among them before it exists."""
    output = study.config.output
    to_come = [str(Path(output, name, "training.nc")) for name in study.simulated]
    return {
        name: list(map(str, _expand(name, bar.data, output, to_come))) for name, bar in study.measured.items()
    }


def _expand(bar: str, entries: list[str], output: str, made_by_study: list[str]) -> list[Path]:
    """Folders and patterns become their files, in natural order."""
    files = []
    for entry in entries:
        path = Path(entry).expanduser()
        if path.is_file() or str(path) in made_by_study:
            found = [path]
        elif path.is_dir():
            found = [file for file in path.glob("[!.]*") if file.suffix.lower() in _SUFFIXES]
        else:
            found = [
                file for file in Path(path.anchor).glob(str(path.relative_to(path.anchor))) if file.is_file()
            ]
        if not found:
            raise InputError(
                f"bars.{bar}.data: no data file matches {entry!r}; paths start from {Path.cwd()}"
            )
        files += sorted(found, key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(file)))
    for file in files:
        if file.resolve().is_relative_to(Path(output, bar).resolve()):
            raise InputError(
                f"bars.{bar}.data: {file} lies among this bar's results and could be overwritten; move it"
            )
    return list(dict.fromkeys(files))
