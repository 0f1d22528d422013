"""ARIMA forecasts whose orders and coefficients come from quantum swap-test measurements."""

from typing import Any

import lazy_loader

# The names in __init__.pyi are loaded on first use, so that `qarima --help` does not wait for numpy and pandas.
_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        from importlib.metadata import version

        return version("qarima")
    return _load(name)
