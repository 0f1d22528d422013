"""Describes every public name, signature, flag and configuration key, so that a release can be held against another."""

import importlib
import inspect

import typer.main
from pydantic import BaseModel

from qarima import PaperSettings, SearchSettings
from qarima.cli import app
from qarima.execution import BackendOptions

PACKAGES = ("qarima", "qarima.circuits", "qarima.execution", "qarima.report", "qarima.testing")
OTHER_NAMES = {
    "qarima.cli": ["main"],
    "qarima_qiskit.wrap": ["from_sampler"],
    "qarima_cirq.wrap": ["from_sampler"],
    "qarima_exact": ["ExactOptions"],
    "qarima_aer": ["AerOptions"],
    "qarima_cirq": ["CirqOptions"],
    "qarima_ibm": ["IBMOptions"],
}
ADAPTERS = {"sktime": "QARIMAForecaster", "statsforecast": "AutoQARIMA"}


def objects_in(names_by_module):
    """Each object, by its dotted name."""
    return {
        f"{module}.{name}": getattr(importlib.import_module(module), name)
        for module, names in names_by_module.items()
        for name in names
    }


def public_objects():
    """All but the adapters, which need their frameworks."""
    return objects_in({package: importlib.import_module(package).__all__ for package in PACKAGES} | OTHER_NAMES)


def members(kind):
    """The public attributes that qarima defines on a class."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("qarima")]
    names = {name for base in ours for name in (*vars(base), *vars(base).get("__annotations__", ()))}
    return sorted(name for name in names if not name.startswith(("_", "model_")))


def parameters(function):
    """[name, kind, default] for each parameter. A required one has the default None."""
    if inspect.isclass(function) and issubclass(function, BaseModel):
        function.model_rebuild()  # Until its first use, it shows no fields.
    described = []
    for parameter in inspect.signature(function).parameters.values():
        default = None if parameter.default is parameter.empty else repr(parameter.default)
        # Such a default shows an address or a module, which is not part of the promise.
        described.append([parameter.name, parameter.kind.name, "object" if default and "<" in default else default])
    return described


def signatures(objects):
    """The parameters of each public function, constructor and method, and None for any other name."""
    found = {}
    for name, value in objects.items():
        found[name] = parameters(value) if inspect.isfunction(value) else None
        if not (inspect.isclass(value) and value.__module__.startswith("qarima")):
            continue
        if inspect.isfunction(value.__init__) and not issubclass(value, BaseModel):
            found[name] = parameters(value)
        for member in members(value):
            attribute = getattr(value, member, None)
            found[f"{name}.{member}"] = parameters(attribute) if callable(attribute) else None
    return found


def adapter_signatures(framework):
    return signatures(objects_in({f"qarima.adapters.{framework}": [ADAPTERS[framework]]}))


def assert_calls_mean_the_same(released_signatures, signatures_now):
    """Parameters keep their names, places and defaults, and any new one is optional."""
    for name, released in released_signatures.items():
        if released is None:
            continue
        now = signatures_now[name]
        assert [parameter for parameter in now if parameter in released] == released, name
        positional = [parameter for parameter in released if parameter[1].startswith("POSITIONAL")]
        assert now[: len(positional)] == positional, name
        added = [parameter for parameter in now if parameter not in released]
        assert all(default is not None or kind.startswith("VAR_") for _, kind, default in added), name


def commands_under(group, prefix=""):
    """Each command and subcommand, by the words that call it."""
    for name, command in getattr(group, "commands", {}).items():
        yield prefix + name, command
        yield from commands_under(command, f"{prefix}{name} ")


def flags():
    """Every spelling of every flag and argument, by command."""
    root = typer.main.get_command(app)
    return {
        name: [spelling for parameter in command.params for spelling in (*parameter.opts, *parameter.secondary_opts)]
        for name, command in [("qarima", root), *commands_under(root)]
    }


def configuration_keys():
    """The dotted keys of each group of settings. Those of [model] are the arguments of QARIMA."""
    groups = [BackendOptions, SearchSettings, PaperSettings]
    groups += [value for name, value in public_objects().items() if name.endswith("Options")]
    return {group.__name__: [row[0] for row in group.reference()] for group in groups}
