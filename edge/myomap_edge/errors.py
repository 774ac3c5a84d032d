"""The failures and doubts that a user can act on."""

import warnings


class MyomapError(Exception):
    """An expected failure. Its message names the file or device, the cause and what to do."""


class MyomapWarning(UserWarning):
    """Work went on, but the user should know something about its input."""


def warn(message: str) -> None:
    warnings.warn(message, MyomapWarning, stacklevel=3)
