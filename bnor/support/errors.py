"""The error that users can cure, and the warnings that they should heed."""


class InputError(ValueError):
    """A setting, file or argument cannot be used. The message names it, the cause and the cure."""


class ExtrapolationWarning(UserWarning):
    """A prediction asks for more than the model has learnt, so its bands may not hold."""


class FitWarning(UserWarning):
    """One of a model's `checks` fails, so its results may be wrong."""
