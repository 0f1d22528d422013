"""From a sampler's estimates and a vendor's bills to seconds and dollars."""

import math
from dataclasses import replace
from numbers import Real

from qarima.base.errors import BackendError
from qarima.circuits.templates import Template
from qarima.execution.devices.queued import Bill
from qarima.execution.devices.sampler import Sampler
from qarima.execution.journal.charges import Charge, job_size
from qarima.execution.results import Usage


def states_a_tariff(sampler: Sampler) -> bool:
    """Whether the sampler predicts its seconds or its price."""
    kind = type(sampler)
    return kind.estimate_seconds is not Sampler.estimate_seconds or kind.estimate_price is not Sampler.estimate_price


def estimate_job(sampler: Sampler, template: Template, rows: int, shots: int) -> Usage:
    """What the sampler says that one job will cost."""
    seconds, price = sampler.estimate_seconds(template, rows, shots), sampler.estimate_price(template, rows, shots)
    seconds = _amount("estimate of seconds", seconds)
    price = None if price is None else _amount("estimate of the price", price)
    return priced(sampler, replace(job_size(rows, shots), qpu_seconds=seconds, price=price))


def priced(sampler: Sampler, usage: Usage) -> Usage:
    """Fills in a missing price, if it follows from the seconds or the device is free. It does not ask the device."""
    if usage.price is not None:
        return usage
    if usage.qpu_seconds and sampler.price_per_minute:
        return replace(usage, price=usage.qpu_seconds / 60 * sampler.price_per_minute)
    return usage if sampler.paid else replace(usage, price=0.0)


def lasting(sampler: Sampler, usage: Usage, seconds: float) -> Usage:
    """The same job if it takes `seconds`. Only the part of the price that is charged by time moves."""
    if usage.price is None:
        return priced(sampler, replace(usage, qpu_seconds=seconds))
    price = usage.price + (seconds - usage.qpu_seconds) / 60 * sampler.price_per_minute
    return replace(usage, qpu_seconds=seconds, price=max(price, 0.0))


def billed(sampler: Sampler, charge: Charge, bill: float | Bill, job_id: str | None = None) -> Charge:
    """An open charge after the vendor's word on it. A pending bill counts as no less than was expected."""
    bill = bill if isinstance(bill, Bill) else Bill(bill)
    cost = lasting(sampler, charge.estimate, _amount("bill in seconds", bill.qpu_seconds))
    if bill.price is not None:
        cost = replace(cost, price=_amount("bill in dollars", bill.price))
    if not bill.pending:
        return Charge(cost, charge.estimate)
    cost = _higher(cost, charge.cost)
    return Charge(cost, charge.estimate, _higher(cost, charge.most or cost), job_id)


def _higher(one: Usage, other: Usage) -> Usage:
    prices = [usage.price for usage in (one, other) if usage.price is not None]
    return replace(one, qpu_seconds=max(one.qpu_seconds, other.qpu_seconds), price=max(prices, default=None))


def _amount(what: str, value: object) -> float:
    """NaN would pass every cap, and a negative amount would raise them."""
    if not isinstance(value, Real) or not math.isfinite(value) or float(value) < 0:
        raise BackendError(f"The backend gave {value!r} as its {what}. Report this to its author.")
    return float(value)
