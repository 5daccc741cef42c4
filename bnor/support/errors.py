"""The error that users can cure."""


class InputError(ValueError):
    """A setting, file or argument cannot be used. The message names it, the cause and the cure."""
