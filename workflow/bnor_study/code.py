"""A digest of the code behind a job. Snakemake does not see edits to imported modules."""

import ast
import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import bnor

_ROOTS = {"bnor": Path(bnor.__file__).parents[1], "bnor_study": Path(__file__).parents[1]}


def code_digest(script: Path, modules: Iterable[str] = ()) -> str:
    """Of a script, of the `modules` that it finds through the table, and of all of ours that they import."""
    found: set[Path] = set()
    waiting = {script, *_files_of(modules)}
    while waiting:
        found |= waiting
        waiting = {module for path in waiting for module in _imports(path)} - found
    return hashlib.sha256(b"".join(sorted(map(_digest, found)))).hexdigest()[:16]


@cache
def _digest(path: Path) -> bytes:
    return hashlib.sha256(path.read_bytes()).digest()


@cache
def _imports(path: Path) -> list[Path]:
    names = []
    for node in ast.parse(path.read_bytes()).body:
        if isinstance(node, ast.ImportFrom) and node.module:
            names += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
        elif isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
    return _files_of(names)


def _files_of(modules: Iterable[str]) -> list[Path]:
    ours = [name.split(".") for name in modules if name.split(".")[0] in _ROOTS]
    paths = [_ROOTS[parts[0]].joinpath(*parts) for parts in ours]
    return [
        file for path in paths for file in (path.with_suffix(".py"), path / "__init__.py") if file.is_file()
    ]
