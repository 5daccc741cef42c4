"""Where the workflow's own files are, and a new study laid out from them."""

from pathlib import Path

from bnor._util.errors import InputError

_PACKAGE = Path(__file__).parents[1]

# A wheel carries the study inside the package; in a checkout it lies beside it.
_STUDY = _PACKAGE / "study" if (_PACKAGE / "study").is_dir() else _PACKAGE.parent
SNAKEFILE = _STUDY / "Snakefile"
SHIPPED_CONFIG = _STUDY / "config.yaml"
MODEL_FILES = {"paper": "posterior.nc", "lattice": "lattice.nc", "refined": "refined.nc"}  # in a bar's folder

_NEW_SNAKEFILE = """\
# The rules come with the installed bnor. Settings are in config.yaml; rules of your own can go below.
from bnor.io.layout import SNAKEFILE


include: SNAKEFILE


rule study:
    default_target: True
    input:
        rules.all.input,
"""


def lay_out_study(folder: Path) -> dict[Path, bool]:
    """Write a study's files, except those that exist, and return whether each was written."""
    patterns = ("config.yaml", "profiles/*/*.yaml", "workflow/presets/*.yaml", "workflow/profiles/*/*.yaml")
    copied = [path for pattern in patterns for path in _STUDY.glob(pattern)]
    contents = {path.relative_to(_STUDY): path.read_bytes() for path in copied}
    contents[Path("Snakefile")] = _NEW_SNAKEFILE.encode()
    written = {}
    for name, content in sorted(contents.items()):
        path = folder / name
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            written[path] = not (path.exists() or path.is_symlink())
            if written[path]:
                with path.open("xb") as file:
                    file.write(content)
        except OSError as error:
            raise InputError(f"{error.filename or path} cannot be written: {error.strerror}") from None
    return written
