"""What every script needs from Snakemake: its files, its settings, its log, and errors without a traceback."""

import gc
import json
import sys
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import xarray as xr
from pydantic import TypeAdapter

from bnor._util.errors import InputError
from bnor._util.netcdf import Groups, read, stamp, with_units, write
from bnor._util.receipts import remove_receipt, sources_for, write_receipt
from bnor._util.units import Units
from bnor_study import forkserver
from bnor_study.benchmark_files import usage_line
from bnor_study.job_logs import level_of, open_log


class Job:
    """One job. As a context it keeps the log, and leaves a receipt for each output if all goes well."""

    def __init__(self, snakemake: Any) -> None:
        self._snakemake = snakemake
        self.input = snakemake.input
        self.output = snakemake.output
        self.wildcards = snakemake.wildcards
        self.config = snakemake.config  # for those settings that change no result
        planned = json.loads(Path(self.input.settings).read_bytes())
        self.settings: dict[str, Any] = planned["settings"]
        self._settings_digest = planned["digest"]
        self._results = list(map(Path, self.output))
        self.log = open_log(snakemake.log[0], " ".join([snakemake.rule, *self.wildcards]))

    def __enter__(self) -> Self:
        Path(self.input.settings).touch()  # Snakemake refuses an output that is older than its input
        for result in self._results:
            remove_receipt(result)  # it would vouch for what a killed job leaves
        inputs = [Path(file) for file in self.input if file != self.input.settings]
        folders = {result.parent for result in self._results}
        self._sources = {folder: sources_for(folder, inputs) for folder in folders}
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        if isinstance(error, Exception):
            self.log.log(level_of(error), "%s", error, exc_info=not isinstance(error, InputError | OSError))
            sys.exit(1)
        if error is None:
            for result in self._results:
                write_receipt(result, self._sources[result.parent], self._settings_digest)
        if forkserver.is_fork:
            self.log.info(usage_line())
        gc.freeze()  # its libraries need not be searched for cycles at exit

    @property
    def files(self) -> dict[str, str]:
        """Return the job's named inputs, but for its settings."""
        return {name: path for name, path in self.input.items() if name != "settings"}

    def setting(self, name: str, kind: Any) -> Any:
        return TypeAdapter(kind).validate_python(self.settings[name])

    def save(self, content: xr.Dataset | Groups, path: str | None = None) -> None:
        """Write a result, by default as the first output. Whatever follows from a posterior gets that one's units."""
        path = path or self.output[0]
        if posterior := self.input.get("posterior"):
            units = Units.of(read(posterior, "thinned").attrs)
            for dataset in [content] if isinstance(content, xr.Dataset) else content.values():
                with_units(dataset, units)
        write(path, content, stamp(self.settings, self.settings["seed"]), self._sources[Path(path).parent])
        self.log.info("wrote %s (%.1f MB)", path, Path(path).stat().st_size / 1e6)
