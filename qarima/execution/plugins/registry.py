"""Backends by name."""

from collections.abc import Callable, Mapping
from typing import Any

from qarima.base.errors import BackendError, QarimaError, SettingError, located
from qarima.base.settings import unknown
from qarima.execution.backend import Backend, circuit_backend
from qarima.execution.devices.sampler import Sampler
from qarima.execution.journal.recorder import Recorder
from qarima.execution.measuring.instruments import identity_of, is_cheap
from qarima.execution.measuring.journaled import JournaledOverlaps, JournaledVQC
from qarima.execution.measuring.simulator import IdealSampler
from qarima.execution.options import BackendOptions, needs_circuits, pairing_of
from qarima.execution.plugins.discovery import BackendSpec, catalogue

_AT_RUN_TIME = "register_backend"


def register_backend(
    name: str,
    build: Callable[[Any], Backend | Sampler],
    *,
    summary: str = "",
    options: type[BackendOptions] = BackendOptions,
) -> None:
    """Give a backend a name in this process, without packaging it.

    Registering a name again replaces it, as a notebook needs.

    Args:
        name: One word of letters, digits, - and _.
        build: Takes an instance of `options`, and returns a `Backend` or a `Sampler`.
        summary: What `qarima backends` says of it.
        options: The class of its options.

    Raises:
        SettingError: The name is not valid or belongs to an installed backend, or `options` is of the wrong class.
    """
    found, spec = catalogue(), BackendSpec(name, build, summary, options)
    if registered_at_run_time(name):
        del found.specs[name]
    if reason := found.objection(spec):
        raise SettingError(f"Cannot register the backend {name!r}. {reason}")
    found.add(spec, _AT_RUN_TIME)


def registered_at_run_time(name: str) -> bool:
    """Whether only this process knows the name."""
    return catalogue().sources.get(name) == _AT_RUN_TIME


def known_names() -> list[str]:
    """The names of all backends, usable or not."""
    found = catalogue()
    return list(dict.fromkeys([*found.specs, *(rejected.name for rejected in found.rejections)]))


def backend_spec(name: str) -> BackendSpec:
    """The backend of this name."""
    found = catalogue()
    if isinstance(name, str) and name in found.specs:
        return found.specs[name]
    for rejected in found.rejections:
        if rejected.name == name:
            raise BackendError(f"Backend {name!r} from {rejected.source} is not usable. {rejected.reason}")
    raise SettingError(unknown("backend", name, found.specs))


def get_backend(name: str = "exact", /, **options: Any) -> Backend:
    """Build a backend by name.

    Args:
        name: One of those that `qarima backends` lists.
        **options: The backend's options. One that is None takes its default.

    Returns:
        A new backend, with a budget of its own.

    Raises:
        SettingError: The name or an option is unknown, or an option is out of range.
        BackendError: The backend's SDK is not installed, or its plugin failed.

    >>> get_backend("exact").overlaps.estimate([[1, 2, 3]], [[2, 4, 6]]).value.round(6)
    array([0.8])
    """
    spec = backend_spec(name)
    try:
        parsed = spec.options(**{key: value for key, value in options.items() if value is not None})
        if needs_circuits(parsed):
            pairing_of(parsed, parsed.block_length)
    except SettingError as error:
        raise SettingError(f"Backend {name!r}: {error}") from None
    if obstacle := spec.obstacle():
        raise BackendError(f"Backend {name!r} is not usable. {obstacle}")
    try:
        built = spec.build(parsed)
    except QarimaError:
        raise
    except Exception as error:
        raise BackendError(f"Backend {name!r} could not be built: {located(error)}") from error
    if isinstance(built, Sampler):
        built = circuit_backend(built, parsed, name=name)
    if not isinstance(built, Backend):
        raise BackendError(f"Backend {name!r} built a {type(built).__name__}, not a Backend or a Sampler.")
    if needs_circuits(parsed) and built.dispatcher is None:
        built = _with_circuits(built, parsed, name)
    built.name, built.options, built._plugin = name, parsed, (catalogue().sources[name], tuple(spec.requires))
    # An installed name stands for one backend. One that is registered at run time may stand for another tomorrow.
    installed = not registered_at_run_time(name)
    if built.recorder and installed:
        built.recorder.describe_device = None
    if built.recorder is None and (path := parsed.journal_path(default=False)):
        built.recorder = recorder = Recorder(path, name, parsed)
        if not installed:
            recorder.components = {"instruments": [identity_of(built.overlaps), identity_of(built.vqc)]}
        built.overlaps, built.vqc = JournaledOverlaps(built.overlaps, recorder), JournaledVQC(built.vqc, recorder)
    return built


def _with_circuits(formulas: Backend, options: BackendOptions, name: str) -> Backend:
    """Formulas know only the swap and Hadamard tests, so whatever has shot noise runs on the state vector instead."""
    if not formulas._ideal_circuits:
        raise SettingError(
            f"Backend {name!r} runs no circuits, so it takes no encoding, no mitigation, and no overlap circuit but "
            "'swap' and 'hadamard'."
        )
    if is_cheap(formulas):
        return formulas
    simulated = circuit_backend(IdealSampler(name), options, name=name)
    return Backend(formulas.overlaps, simulated.vqc) if formulas.overlaps.cheap else simulated


def resolve_backend(backend: str | Backend, options: Mapping[str, Any] | None, **shortcuts: Any) -> Backend:
    """The backend that an argument names, or the instance itself, which takes no further settings."""
    if not isinstance(options, Mapping | None):
        raise SettingError(f"backend_options must be a dict, not {options!r}.")
    given = {key: value for key, value in shortcuts.items() if value is not None}
    twice = sorted(given.keys() & (options or {}).keys())
    if twice:
        raise SettingError(f"{twice[0]} is given both as an argument and in backend_options. Drop one.")
    given |= options or {}
    if not isinstance(backend, Backend):
        return get_backend(backend, **given)
    if given:
        raise SettingError(
            f"A Backend instance carries its own settings, so {' and '.join(given)} cannot be set beside it. "
            "Pass settings to get_backend, or give the backend by name."
        )
    return backend
