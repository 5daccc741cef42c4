"""What every script needs from Snakemake: its files, its settings, its log, and errors without a traceback."""

import gc
import json
import logging
import sys
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import xarray as xr
from pydantic import TypeAdapter

from bnor._util.errors import InputError
from bnor._util.netcdf import Groups, read, stamp, with_units, write
from bnor._util.units import Units
from bnor_study.receipts import remove_receipt, write_receipt


class Job:
    def __init__(self, snakemake: Any) -> None:
        self._snakemake = snakemake
        self.input = snakemake.input
        self.output = snakemake.output
        self.wildcards = snakemake.wildcards
        self.config = snakemake.config  # for those settings that change no result
        self.settings: dict[str, Any] = json.loads(Path(self.input.settings).read_bytes())["settings"]
        # Reruns go by the first output, and other jobs read the datasets.
        self._results = [Path(file) for file in self.output if file == self.output[0] or file.endswith(".nc")]
        self.log = logging.getLogger("bnor")

    def __enter__(self) -> Self:
        name = " ".join([self._snakemake.rule, *self.wildcards]).replace("%", "%%")
        terminal = logging.StreamHandler()
        terminal.setLevel(logging.WARNING)
        for handler in (logging.FileHandler(self._snakemake.log[0], "w", "utf-8"), terminal):
            handler.setFormatter(logging.Formatter(f"%(asctime)s [{name}] %(levelname)s %(message)s", "%X"))
            self.log.addHandler(handler)
        self.log.setLevel(logging.INFO)
        Path(self.input.settings).touch()  # Snakemake refuses an output that is older than its input
        for result in self._results:
            remove_receipt(result)  # it would vouch for what a killed job leaves
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        if isinstance(error, Exception):
            self.log.error("%s", error, exc_info=not isinstance(error, InputError | OSError))
            sys.exit(1)
        if error is None:
            for result in self._results:
                write_receipt(result, self.settings, map(Path, self.input))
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
        write(path, content, stamp(self.settings, self.settings["seed"]))
        self.log.info("wrote %s (%.1f MB)", path, Path(path).stat().st_size / 1e6)
