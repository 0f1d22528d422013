"""A cheaper choice that fits as well, as far as docs/study.md supports one."""

from collections.abc import Callable
from typing import Any

from qarima.circuits.amplified import Amplified
from qarima.circuits.encodings import Amplitude, Unary
from qarima.circuits.mitigations.extrapolation import ZeroNoise
from qarima.circuits.mitigations.known_circuits import KnownCircuits
from qarima.circuits.mitigations.readout import Readout
from qarima.circuits.overlap_circuits import Hadamard, Inversion, Swap
from qarima.execution import BackendOptions
from qarima.execution.options import chosen, listed_mitigations

_STUDIED = (Swap, Hadamard, Inversion, Amplified, Amplitude, Unary, KnownCircuits, Readout, ZeroNoise)
_STUDIED_SCHEDULE = [0, 1]
_WORTH_SAYING = 0.9


def cheaper_choice(
    options: BackendOptions, seconds: float, seconds_with: Callable[[dict[str, Any]], float], *, noisy: bool
) -> str | None:
    """A sentence, if other options would save a tenth of the `seconds`. `seconds_with` plans with them."""
    changes = _better_options(options, noisy=noisy)
    if not changes or not seconds > 0 or not (fewer := seconds_with(changes)) < _WORTH_SAYING * seconds:
        return None
    named = " and ".join(f"{key}={value[0] if key == 'mitigation' else value}" for key, value in changes.items())
    return (
        f"With {named} this takes {fewer:,.1f} QPU seconds instead of {seconds:,.1f}. On the noise models of two IBM "
        "devices, that choice fitted about as well or better."
    )


def _better_options(options: BackendOptions, *, noisy: bool) -> dict[str, Any]:
    """Nothing is known of a plugin's parts. Without noise, only the swap test is sure to be worse."""
    own = chosen(options, "circuit")
    circuit, encoding = type(own), type(chosen(options, "encoding"))
    mitigations = [type(each) for each in listed_mitigations(options) or ()]
    if not all(each in _STUDIED for each in (circuit, encoding, *mitigations)):
        return {}
    if circuit is Amplified and own.schedule != _STUDIED_SCHEDULE:
        return {}
    changes: dict[str, Any] = {}
    if noisy and encoding is Unary:
        changes["encoding"] = "amplitude"
    if noisy and ZeroNoise in mitigations:
        changes |= {"mitigation": ["calibration"]} | ({"calibrate": True} if options.calibrate is False else {})
    if circuit is Swap or (noisy and circuit is Amplified) or (changes and circuit is Inversion):
        return {"circuit": "hadamard"} | changes
    return changes
