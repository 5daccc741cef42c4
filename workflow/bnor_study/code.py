"""A digest of the code behind a job. Snakemake does not see edits to imported modules."""

import ast
import hashlib
from functools import cache
from pathlib import Path

import bnor

_ROOTS = {"bnor": Path(bnor.__file__).parents[1], "bnor_study": Path(__file__).parents[1]}


@cache
def code_digest(script: Path) -> str:
    """A digest of a script and of every module of ours that it imports, directly or not."""
    found = set()
    waiting = {script}
    while waiting:
        found |= waiting
        waiting = {module for path in waiting for module in _imports(path)} - found
    digests = sorted(hashlib.sha256(path.read_bytes()).digest() for path in found)
    return hashlib.sha256(b"".join(digests)).hexdigest()[:16]


@cache
def _imports(path: Path) -> list[Path]:
    names = []
    for node in ast.parse(path.read_bytes()).body:
        if isinstance(node, ast.ImportFrom) and node.module:
            names += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
        elif isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
    ours = (name.split(".") for name in names if name.split(".")[0] in _ROOTS)
    return [
        file for parts in ours if (file := _ROOTS[parts[0]].joinpath(*parts).with_suffix(".py")).is_file()
    ]
