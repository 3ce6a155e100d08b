"""The errors that bad input raises."""


class InputError(ValueError):
    """The input cannot be used. The message names the cause."""


class TooLargeError(InputError):
    """The job exceeds a stated limit or the memory at hand. Nothing large was allocated."""
