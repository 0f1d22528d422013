"""What tasks cost: by task and shot on a QPU, and by time on a managed simulator."""

from dataclasses import dataclass

from qarima_braket.device import Device
from qarima_braket.options import BraketOptions

SHORTEST_BILLED_SECONDS = 3.0
"""Braket bills a simulator's task for at least this long."""


@dataclass(frozen=True)
class Tariff:
    """US dollars by unit. A rate that applies but that nobody has stated is None."""

    rates: dict[str, float | None]

    @classmethod
    def of(cls, device: Device, options: BraketOptions) -> "Tariff":
        """The user's rates, and else the device's own."""
        given = {"task": options.price_per_task, "shot": options.price_per_shot}
        if options.is_simulator:
            given = {"minute": options.price_per_minute}
        return cls({unit: device.prices.get(unit) if rate is None else rate for unit, rate in given.items()})

    @property
    def missing_options(self) -> list[str]:
        """Those that would make the price known."""
        return [f"price_per_{unit}" for unit, rate in self.rates.items() if rate is None]

    def price(self, tasks: int, shots: int, seconds: float) -> float | None:
        """None if any rate is unknown: a part of the price must not pass for all of it."""
        if self.missing_options:
            return None
        amounts = {"task": tasks, "shot": shots, "minute": seconds / 60}
        return sum(amounts[unit] * (rate or 0.0) for unit, rate in self.rates.items())
