"""Finds the backends of the installed plugins."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from importlib.util import find_spec
from typing import Any

from qarima.execution.backend import Backend
from qarima.execution.devices.sampler import Sampler
from qarima.execution.hooks import Rejection, is_one_word, offers
from qarima.execution.options import BackendOptions

API_VERSION = 1


@dataclass(frozen=True)
class BackendSpec:
    """How to build a backend. Describing one must not import its SDK; `build` does that.

    Attributes:
        name: What users call the backend: one word of letters, digits, - and _, other than "check".
        build: Takes an instance of `options`, and returns a `Sampler` or a whole `Backend`.
        summary: One line for the list of backends.
        options: The class of the backend's options.
        requires: The top-level modules that `build` imports.
        extra: The extra of qarima that installs them.
        api_version: The version of the execution layer's interface that the backend was written for.
    """

    name: str
    build: Callable[[Any], Backend | Sampler]
    summary: str = ""
    options: type[BackendOptions] = BackendOptions
    requires: tuple[str, ...] = ()
    extra: str | None = None
    api_version: int = 1

    def obstacle(self) -> str | None:
        """Check that the required modules are installed, without importing them.

        Returns:
            A message that names the missing modules and the remedy, or None if none is missing.
        """
        missing = [module for module in self.requires if not _installed(module)]
        if not missing:
            return None
        if self.extra:
            remedy = f"Install the extra qarima[{self.extra}]: pip install '.[{self.extra}]' in a clone."
        else:
            remedy = "Install that first."
        return f"It needs {' and '.join(missing)}. {remedy}"


@dataclass
class Catalogue:
    """The backends by name, the distribution that each came from, and what was left out."""

    specs: dict[str, BackendSpec] = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)
    rejections: list[Rejection] = field(default_factory=list)

    def objection(self, spec: BackendSpec) -> str | None:
        """Why a backend cannot join, if there is a reason."""
        if spec.api_version != API_VERSION:
            return f"It targets backend API version {spec.api_version}, and this qarima has {API_VERSION}."
        # "check" would clash with the command `qarima backends check`.
        if not is_one_word(spec.name) or spec.name == "check":
            return "Its name must be one word of letters, digits, - and _, other than 'check'."
        if not (isinstance(spec.options, type) and issubclass(spec.options, BackendOptions)):
            return "Its options must be a subclass of BackendOptions."
        if spec.name in self.specs:
            return f"The name is taken by {self.sources[spec.name]}."
        return None

    def add(self, spec: BackendSpec, source: str) -> None:
        """Take a backend in, or note why not."""
        if reason := self.objection(spec):
            self.rejections.append(Rejection(str(spec.name), source, reason))
        else:
            self.specs[spec.name] = spec
            self.sources[spec.name] = source


@cache
def catalogue() -> Catalogue:
    """Load the plugins, once."""
    found = Catalogue()
    for offer in offers("qarima_backends"):
        if isinstance(offer, Rejection):
            found.rejections.append(offer)
        elif not offer.items or not all(isinstance(spec, BackendSpec) for spec in offer.items):
            reason = "It failed to load: it needs a @hookimpl qarima_backends() that returns a list of BackendSpec."
            found.rejections.append(Rejection(offer.name, offer.source, reason))
        else:
            for spec in offer.items:
                found.add(spec, offer.source)
    return found


def _installed(module: str) -> bool:
    try:
        return find_spec(module) is not None
    except (ImportError, ValueError):
        return False
