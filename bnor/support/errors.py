"""The error that users can cure, and the warnings that they should heed."""

import inspect
import warnings
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


class InputError(ValueError):
    """A setting, file or argument cannot be used. The message names it, the cause and the cure."""


class ExtrapolationWarning(UserWarning):
    """A prediction asks for more than the model has learnt, so its bands may not hold."""


class FitWarning(UserWarning):
    """One of a model's `checks` fails, so its results may be wrong."""


def warn(message: str, category: type[Warning] = ExtrapolationWarning) -> None:
    """Blame the user's line that called into bnor, however deep the call went."""
    frame = inspect.currentframe()
    level = 1
    while frame and Path(frame.f_code.co_filename).is_relative_to(_PACKAGE):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)
