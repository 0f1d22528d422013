"""How long a shot takes on a device."""

from dataclasses import dataclass
from typing import Any

from qarima.execution import SettingError

# IBM's quick formula, 0.35 ms a shot, is this delay and this allowance for the circuit and its readout.
USUAL_REP_DELAY = 250e-6
USUAL_CIRCUIT_SECONDS = 100e-6
# The client converts from microseconds, which leaves rounding errors beyond this many decimals.
_DECIMALS = 12


@dataclass(frozen=True)
class RepDelays:
    """The pauses between shots that a device offers, in seconds."""

    default: float = USUAL_REP_DELAY
    allowed: tuple[float, float] | None = None
    """The shortest and the longest, or None if the pause cannot be set."""

    @classmethod
    def of(cls, device: Any) -> "RepDelays":
        """From a backend's configuration. A generic backend has none."""
        configuration = device.configuration() if hasattr(device, "configuration") else None
        default = round(getattr(configuration, "default_rep_delay", USUAL_REP_DELAY), _DECIMALS)
        ends = getattr(configuration, "rep_delay_range", None)
        if not ends or not getattr(configuration, "dynamic_reprate_enabled", False):
            return cls(default)
        return cls(default, (round(ends[0], _DECIMALS), round(ends[1], _DECIMALS)))

    def allows(self, rep_delay: float | None) -> bool:
        """Whether the device takes this value of the option."""
        return rep_delay is None or (self.allowed is not None and self.allowed[0] <= rep_delay <= self.allowed[1])

    def require(self, rep_delay: float | None, device_name: str) -> None:
        """Refuse a value that the device would fail a job for."""
        if self.allows(rep_delay):
            return
        if self.allowed is None:
            raise SettingError(f"{device_name} has a fixed pause between shots. Leave rep_delay unset.")
        shortest, longest = self.allowed
        raise SettingError(
            f"{device_name} takes a rep_delay from {shortest:g} to {longest:g} seconds, not {rep_delay:g}."
        )

    def shot_seconds(self, rep_delay: float | None, circuit_seconds: float = 0.0) -> float:
        """The pause and the circuit, which counts as no shorter than IBM's allowance."""
        pause = self.default if rep_delay is None else rep_delay
        return round(pause + max(circuit_seconds, USUAL_CIRCUIT_SECONDS), _DECIMALS)
