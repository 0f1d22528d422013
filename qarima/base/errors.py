"""The errors and the warning that qarima raises on purpose."""

import sys
import traceback
import warnings
from pathlib import Path

from qarima.base.collecting import collect


class QarimaError(Exception):
    """Base of every deliberate error. The message names the cause and says what to do."""


class SettingError(QarimaError, ValueError):
    """An argument, flag or configuration key is unknown or out of range."""


class DataError(QarimaError, ValueError):
    """A series or a file cannot be used as it is."""


class TooShortError(DataError):
    """A series has too few values for its model."""


class NotFittedError(QarimaError, AttributeError):
    """A result was asked of a model before `fit`."""


class BackendError(QarimaError, RuntimeError):
    """A backend is unavailable, refused the work or returned something unusable."""


class BudgetError(BackendError):
    """A job was not submitted, because it would pass the QPU budget or the account's quota, or was not approved."""


class JournalError(BackendError):
    """A journal is damaged, is in use, or does not match the run."""


class QarimaWarning(UserWarning):
    """The work went on, but in a way that the user should know about."""


def warn(message: str) -> None:
    """Issue a `QarimaWarning` that points at the first caller outside qarima, unless this thread collects them."""
    if collect(message):
        return
    frame, depth = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("qarima.", "contextlib")):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, QarimaWarning, stacklevel=depth)


def located(error: BaseException) -> str:
    """Someone else's exception with its file and line, since the command shows no traceback."""
    description = f"{type(error).__name__}: {error}"
    frames = traceback.extract_tb(error.__traceback__)
    if not frames:
        return f"{description}."
    innermost = frames[-1]
    return f"{description} ({Path(innermost.filename).name}, line {innermost.lineno})."
