"""The errors and the warning that qarima raises on purpose."""


class QarimaError(Exception):
    """Base of every deliberate error. The message names the cause and says what to do."""


class SettingError(QarimaError, ValueError):
    """An argument, flag or configuration key is unknown or out of range."""


class DataError(QarimaError, ValueError):
    """A series or a file cannot be used as it is."""


class NotFittedError(QarimaError, AttributeError):
    """A result was asked of a model before `fit`."""


class BackendError(QarimaError, RuntimeError):
    """A backend is unavailable, refused the work or returned something unusable."""


class BudgetError(BackendError):
    """A job was not submitted, because it would pass the run's QPU budget or the account's quota."""


class JournalError(BackendError):
    """A journal is damaged, is in use, or does not match the run."""


class QarimaWarning(UserWarning):
    """The work went on, but in a way that the user should know about."""
