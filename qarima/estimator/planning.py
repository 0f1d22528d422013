"""What a fit would cost on a device, found by rehearsing it."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import get_args

import pandas as pd

from qarima.base.errors import BudgetError, SettingError, warn
from qarima.base.progress import report_detail, watch_progress
from qarima.estimator.preparing import PreparedFit
from qarima.execution import Backend, Usage
from qarima.execution.circuits.instruments import overlap_shots
from qarima.execution.circuits.rehearsal import rehearsal_backend
from qarima.execution.devices.dispatch import Dispatcher
from qarima.execution.options import CircuitKind

# Shot noise steers the search, so one rehearsal may be lucky.
_REHEARSALS = 5


@dataclass(frozen=True)
class Cost:
    """The predicted cost of one fit."""

    circuit: CircuitKind
    shots: int
    usage: Usage
    highest: float
    """The QPU seconds of the dearest rehearsal; `usage` is the median one's."""
    price: float
    """In US dollars, at the sampler's list price."""

    def __str__(self) -> str:
        usage = self.usage
        size = f"about {usage.jobs:,} jobs, {usage.circuits:,} circuits and "
        if not usage.qpu_seconds:
            return f"{size}{usage.shots:,} shots, at a price that this backend cannot predict or cap"
        return f"{size}{usage.qpu_seconds:,.0f} QPU seconds" + (
            f" (${self.price:,.0f} at list price)" * bool(self.price)
        )


_confirm: ContextVar[Callable[[str, str], None] | None] = ContextVar("confirm", default=None)


@contextmanager
def confirming(ask: Callable[[str, str], None]) -> Iterator[None]:
    """Inside the block, show `ask` the device and the estimate before a fit first spends. It refuses by raising."""
    token = _confirm.set(ask)
    try:
        yield
    finally:
        _confirm.reset(token)


def predict_cost(task: PreparedFit, real: Dispatcher, circuit: CircuitKind, give_up_at: float = math.inf) -> Cost:
    """Rehearse the fit. A rehearsal that passes `give_up_at` seconds raises `BudgetError`."""
    shots = overlap_shots(real, circuit, len(task.fit_input.values))
    report_detail("estimating the cost")
    with watch_progress(None):
        usages = []
        for draw in range(1 if task.method == "paper" else _REHEARSALS):
            changes = {"circuit": circuit, "shots": shots, "seed": real.options.seed + 1 + draw}
            backend = rehearsal_backend(real, **changes, max_qpu_seconds=give_up_at)
            task.run(backend)
            usages.append(backend.usage)
    usage = sorted(usages, key=lambda used: (used.qpu_seconds, used.circuits))[len(usages) // 2]
    return Cost(
        circuit,
        shots,
        usage,
        max(used.qpu_seconds for used in usages),
        usage.qpu_seconds / 60 * real.sampler.price_per_minute,
    )


def plan_table(task: PreparedFit, backend: Backend) -> pd.DataFrame:
    """The cost with each kind of circuit."""
    real = backend.dispatcher
    if real is None:
        raise SettingError(f"Backend {backend.name!r} runs no circuits, so it has nothing to plan. Try 'ibm'.")
    rows = [
        {
            "circuit": cost.circuit,
            "shots": cost.shots,
            "circuits": cost.usage.circuits,
            "jobs": cost.usage.jobs,
            "qpu_seconds": cost.usage.qpu_seconds,
            "highest": cost.highest,
            "price": round(cost.price, 2),
            "within_budget": cost.highest <= real.options.max_qpu_seconds - real.spending.total,
        }
        for cost in (predict_cost(task, real, circuit) for circuit in get_args(CircuitKind))
    ]
    table = pd.DataFrame(rows).set_index("circuit")
    table.attrs["device"] = real.sampler.describe()
    return table


def approve(task: PreparedFit, backend: Backend, replayed: float) -> None:
    """Runs before a fit's first new job, so that a replay needs neither a question nor a device."""
    real = backend.dispatcher
    assert real is not None
    limit, ask = real.options.max_qpu_seconds, _confirm.get() if real.sampler.paid else None
    left = limit - real.spending.total + replayed
    if task.method != "paper" and not real.sampler.paid:
        return
    try:
        cost = predict_cost(task, real, real.options.circuit, left if task.method == "paper" else math.inf)
    except BudgetError:
        raise BudgetError(
            f"The paper's method sends a job for every loss evaluation, and would need more than the {left:,.0f} "
            f'QPU seconds that max_qpu_seconds leaves. Nothing was submitted. Use method="measured", or see '
            "`qarima plan` for the full cost."
        ) from None
    if cost.usage.qpu_seconds > left:
        warn(f"This fit needs {cost}, but max_qpu_seconds leaves {left:,.0f}. It will probably stop early.")
    if ask:
        done = f", of which the journal already holds {replayed:,.0f}" if replayed else ""
        device = real.sampler.describe()
        ask(
            f"{real.name} {device}",
            f"A fit on {device} takes {cost}{done}. The whole run stops at {limit:g} QPU seconds.",
        )
