"""From an entry's header and its series back to the fit. `PreparedFit.journal_key` writes what this reads."""

import inspect
from dataclasses import replace

from qarima.audit.entries import Header
from qarima.base.errors import SettingError
from qarima.base.settings import unknown
from qarima.data.observations import Observations
from qarima.estimator.model import QARIMA
from qarima.estimator.preparing import ModelSettings, PreparedFit


def rebuilt_fit(header: Header, data: Observations) -> PreparedFit:
    """The fit that wrote the header. It raises a `SettingError` for an argument or a setting of a later version."""
    assert header.fit is not None
    accepted = inspect.signature(QARIMA).parameters
    for name in header.fit.arguments.keys() - accepted.keys():
        raise SettingError(unknown("argument", name, accepted))
    settings = ModelSettings.checked(QARIMA(**header.fit.arguments).get_params())
    method_settings = type(settings.method_settings).coerce(header.settings)
    return replace(settings, method_settings=method_settings).prepare(data)
