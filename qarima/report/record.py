"""How a fit was run: where, with which circuits, and what repeats it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from qarima.base.errors import SettingError
from qarima.circuits.encodings import Amplitude
from qarima.circuits.pairing import Pairing
from qarima.circuits.resources import RESOURCES
from qarima.circuits.templates import NARROW_ANSATZ
from qarima.estimator.fitted import Fitted
from qarima.estimator.model import QARIMA
from qarima.execution import Template, Usage, ansatz_template, draw
from qarima.execution.components import component_from
from qarima.report.tables import TextTable

# Shown with the backend's options, where their defaults are filled in.
_BACKEND_ARGUMENTS = ("backend", "backend_options", "shots", "seed")
_MOST_JOBS = 20
_LONGEST_DRAWN_BLOCK = 8
_TESTS = {"swap": "compact swap test", "hadamard": "Hadamard test", "inversion": "inversion test"}


@dataclass(frozen=True)
class Circuit:
    """A drawing, folded for a wide and for a narrow screen."""

    caption: str
    wide: str
    narrow: str


def where_it_ran(fitted: Fitted) -> str:
    """Only what the backend said of itself. Its name does not tell a simulator from a device."""
    made = fitted.provenance
    name, device = made["backend"], made["device"]
    if made["simulated"] and device:
        text = f"The circuits were simulated on a classical computer, by {device}. No quantum hardware was used."
        return f"{text} The QPU seconds estimate what the real device would take." if fitted.usage.qpu_seconds else text
    if made["simulated"]:
        text = "Every value was computed in closed form on a classical computer. No circuit was run."
        return f"{text} Shot noise was simulated for the circuits and shots below." if fitted.usage.shots else text
    if made.get("paid_device"):
        return f"The circuits were submitted to the device {device}, through the backend {name}."
    return (
        f"The values came from the backend {name}. "
        "The fit does not record whether a simulator or quantum hardware produced them."
    )


def cost(usage: Usage) -> list[tuple[str, str]]:
    """The calls, and whatever else is not zero."""
    counts = {"Circuits": usage.circuits, "Shots": usage.shots, "Jobs": usage.jobs}
    rows = [("Calls", f"{usage.calls:,}"), *((name, f"{count:,}") for name, count in counts.items() if count)]
    if usage.qpu_seconds:
        rows.append(("QPU seconds", f"{usage.qpu_seconds:,.1f}"))
    if usage.price != 0:
        rows.append(("List price", "unknown" if usage.price is None else f"${usage.price:,.2f}"))
    return rows


def resources(fitted: Fitted) -> TextTable | None:
    """A row for each job, if they were recorded."""
    jobs = fitted.provenance.get("jobs", [])
    rows = [
        [
            str(number),
            str(job["circuit"]),
            *(f"{job[name]:,}" if name in job else "–" for name in (*RESOURCES, "circuits", "shots")),
            f"{job['qpu_seconds']:,.1f}",
        ]
        for number, job in enumerate(jobs[:_MOST_JOBS], start=1)
    ]
    header = ["Job", "Circuit", "Qubits", "Depth", "Two-qubit gates", "Circuits", "Shots", "QPU seconds"]
    return TextTable(header, rows, len(jobs), labels=2) if jobs else None


def circuits(fitted: Fitted) -> list[Circuit]:
    """The overlap circuit that the options name, and the ansatz."""
    options = fitted.provenance["options"]
    block = int(options.get("block_length", _LONGEST_DRAWN_BLOCK))
    length = min(block, _LONGEST_DRAWN_BLOCK)
    try:
        circuit = component_from("circuit", options.get("circuit", "swap"))
        pairing = Pairing(circuit, _encoding_in(options), length)
    except SettingError:  # A saved model opens without the plugins that it was fitted with.
        return [_ansatz()]
    test = _TESTS.get(circuit.name, f"overlap circuit {circuit.name}")
    encoding = "" if pairing.encoding.name == "amplitude" else f", in the encoding {pairing.encoding.name}"
    caption = f"The {test} of two blocks of {length} values{encoding}."
    if len(pairing.templates) > 1:
        caption += f" This is the first of its {len(pairing.templates)} circuits."
    if block > length:
        caption += f" This fit's blocks hold up to {block}."
    if "circuit" not in options:
        caption += " This is the default: the backend did not record its own."
    return [_drawn(pairing.templates[0], caption), _ansatz()]


def _encoding_in(options: Mapping[str, Any]) -> Any:
    """A backend may have an option of its own by that name."""
    try:
        return component_from("encoding", options.get("encoding", "amplitude"))
    except SettingError:
        if isinstance(options["encoding"], Mapping) and "version" in options["encoding"]:
            raise
        return Amplitude()


def _ansatz() -> Circuit:
    caption = f"One layer of the variational circuit that coefficients are read from, on {NARROW_ANSATZ} qubits."
    return _drawn(ansatz_template(NARROW_ANSATZ, 1), caption)


def settings(fitted: Fitted) -> dict[str, list[tuple[str, str]]]:
    """The model's arguments, the backend's options and the versions, as they were at the fit."""
    made = fitted.provenance
    arguments = {name: value for name, value in fitted.arguments.items() if name not in _BACKEND_ARGUMENTS}
    groups = {"Model": arguments, "Backend": {"backend": made["backend"], **made["options"]}}
    shown = {heading: [(name, repr(value)) for name, value in group.items()] for heading, group in groups.items()}
    return shown | {"Versions": list(made["versions"].items())}


def constructor(fitted: Fitted) -> str:
    """The call that makes a model with the fit's arguments."""
    return repr(QARIMA().set_params(**fitted.arguments))


def _drawn(template: Template, caption: str) -> Circuit:
    return Circuit(caption, draw(template, 100), draw(template, 44))
