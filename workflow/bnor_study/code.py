"""A digest of the code behind a job. Snakemake does not see edits to imported modules."""

import ast
import inspect
import textwrap
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any

import bnor
from bnor._util.receipts import digest
from bnor_study.settings_files import text_digest

_ROOTS = {"bnor": Path(bnor.__file__).parents[1], "bnor_study": Path(__file__).parents[1]}
_REGISTRY = _ROOTS["bnor"] / "bnor" / "registry.py"

_digest = cache(digest)  # thousands of jobs ask for the same few files


def code_digest(script: Path, methods: Iterable[Callable[..., Any]] = ()) -> str:
    """Return a digest of a script, of the registry's `methods` that it calls, and of all of ours that they import."""
    found: set[Path] = set()
    waiting = {script, *(file for method in methods for file in _files_behind(method))}
    while waiting:
        found |= waiting
        waiting = {module for path in waiting for module in _imports(path)} - found
    return text_digest(" ".join(sorted(map(_digest, found))))


@cache
def _imports(path: Path) -> list[Path]:
    """Return the files that a module imports at its top. The registry's rows count only where a job calls them."""
    return [] if path == _REGISTRY else _imported_by(ast.parse(path.read_bytes()).body)


@cache
def _files_behind(method: Callable[..., Any]) -> list[Path]:
    """Return the file that defines a method, and those that the method itself imports."""
    definition = ast.parse(textwrap.dedent(inspect.getsource(method)))
    return [Path(inspect.getfile(method)), *_imported_by(ast.walk(definition))]


def _imported_by(nodes: Iterable[ast.AST]) -> list[Path]:
    names = []
    for node in nodes:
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
