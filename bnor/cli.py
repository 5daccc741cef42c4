"""The `bnor` command."""

import argparse
import shlex
from collections.abc import Sequence
from pathlib import Path

from bnor import __version__
from bnor.io.layout import lay_out_study
from bnor.support.errors import InputError


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="bnor", description="Bayesian Nonlocal Operator Regression.")
    parser.add_argument("--version", action="version", version=f"bnor {__version__}")
    init = parser.add_subparsers(dest="command", required=True).add_parser(
        "init", help="lay out a study; files that exist are kept"
    )
    init.add_argument("folder", type=Path, metavar="DIR")
    folder = parser.parse_args(arguments).folder
    try:
        for path, written in lay_out_study(folder).items():
            print(f"wrote {path}" if written else f"kept  {path} (it exists)")
    except InputError as error:
        parser.exit(1, f"bnor: {error}\n")
    print(f"\nEdit config.yaml, then: cd {shlex.quote(str(folder))} && snakemake --cores all")
