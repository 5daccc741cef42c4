"""How the workflow is being read: by itself, or as a `module` of another, which may put a prefix on its paths."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self


@dataclass(frozen=True)
class Module:
    """The Snakefile that was asked for, and Snakemake's modifier of its paths. Only an imported one has a name."""

    name: str
    snakefile: Path
    path_modifier: Any

    @classmethod
    def of(cls, workflow: Any) -> Self:
        """Return the module that Snakemake's `workflow` is reading."""
        modifier = workflow.modifier
        if modifier.is_main_snakefile():
            return cls("", Path(workflow.main_snakefile), modifier.path_modifier)
        # Its path may be relative to the importing file, so it is looked up among the files that are being read.
        name = Path(str(modifier.base_snakefile)).name
        paths = (Path(file.get_path_or_uri(secret_free=True)) for file in workflow.included_stack[1:])
        snakefile = next(path for path in paths if path.name == name)
        return cls(modifier.namespace, snakefile, modifier.path_modifier)

    @property
    def is_imported(self) -> bool:
        """Return whether another workflow imports ours."""
        return bool(self.name)

    def with_prefix(self, path: Path) -> Path:
        """Return a path with the importing workflow's prefix, as Snakemake makes it of a rule's."""
        return Path(self.path_modifier.replace_prefix(str(path)))
