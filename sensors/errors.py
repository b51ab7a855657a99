"""The one error that stands for bad input."""


class InputError(ValueError):
    """Something the user gave cannot be used. The message names the place, the cause and the cure."""
