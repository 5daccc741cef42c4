"""What every script needs from Snakemake: its files, its settings, its log, and errors without a traceback."""

import gc
import logging
import sys
from pathlib import Path
from types import TracebackType
from typing import Any

from pydantic import TypeAdapter

from bnor.data.units import Units
from bnor.store.netcdf import read, stamp, with_units, write
from bnor.support.errors import InputError
from bnor_study.provenance import record


class Job:
    def __init__(self) -> None:
        self.snakemake = snakemake = sys.modules["__main__"].snakemake
        self.input = snakemake.input
        self.output = snakemake.output
        self.wildcards = snakemake.wildcards
        self.config = snakemake.config
        self.settings: dict[str, Any] = snakemake.params.settings | {"code": snakemake.params.code}
        self.log = logging.getLogger("bnor")

    def __enter__(self) -> "Job":
        name = " ".join([self.snakemake.rule, *self.wildcards]).replace("%", "%%")
        file = logging.FileHandler(self.snakemake.log[0], "w", "utf-8")
        terminal = logging.StreamHandler()
        terminal.setLevel(logging.WARNING)
        for handler in (file, terminal):
            handler.setFormatter(logging.Formatter(f"%(asctime)s [{name}] %(levelname)s %(message)s", "%X"))
            self.log.addHandler(handler)
        self.log.setLevel(logging.INFO)
        gc.set_threshold(100_000)  # a job is short, and searching its libraries for cycles is a tenth of it
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        if isinstance(error, Exception):
            self.log.error("%s", error, exc_info=not isinstance(error, InputError | OSError))
            sys.exit(1)
        if error is None and self.output:
            record(Path(self.output[0]), self.settings)
        gc.freeze()  # nor need they be searched at exit

    def setting(self, name: str, kind: Any) -> Any:
        return TypeAdapter(kind).validate_python(self.settings[name])

    def save(self, content: Any, path: str | None = None) -> None:
        path = path or self.output[0]
        if posterior := self.input.get("posterior"):  # whatever follows from it has its units
            units = Units.of(read(posterior, "thinned").attrs)
            groups = isinstance(content, dict)
            content = (
                {key: with_units(group, units) for key, group in content.items()}
                if groups
                else with_units(content, units)
            )
        write(path, content, stamp(self.settings, self.settings["seed"]))
        self.log.info("wrote %s (%.1f MB)", path, Path(path).stat().st_size / 1e6)
