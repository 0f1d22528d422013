"""What a fit would cost on a device, found by rehearsing it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import get_args

import pandas as pd

from qarima.base.errors import BudgetError, SettingError, warn
from qarima.base.progress import report_detail, watch_progress
from qarima.estimator.preparing import PreparedFit
from qarima.estimator.running import open_fits, run_fits
from qarima.execution import Backend, Usage
from qarima.execution.circuits.instruments import overlap_shots
from qarima.execution.circuits.rehearsal import rehearsal_backend
from qarima.execution.context import FitContext
from qarima.execution.devices.dispatch import Dispatcher
from qarima.execution.journal.entry import Entry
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
        price = f" (${self.price:,.0f} at list price)" if self.price else ""
        return f"{size}{usage.qpu_seconds:,.0f} QPU seconds{price}"


def predict_cost(
    fits: Sequence[PreparedFit],
    real: Dispatcher,
    context: FitContext,
    circuit: CircuitKind,
    give_up_at: float = math.inf,
) -> Cost:
    """Rehearse the fit. A rehearsal that passes `give_up_at` seconds raises `BudgetError`."""
    length = sum(fit.length for fit in fits)
    shots = overlap_shots(real, context, circuit, length)
    report_detail("estimating the cost")
    usages = []
    for draw in range(1 if fits[0].settings.method == "paper" else _REHEARSALS):
        seed = real.options.seed + 1 + draw
        backend = rehearsal_backend(real, context, circuit=circuit, shots=shots, seed=seed, max_qpu_seconds=give_up_at)
        entry = Entry(header={"revision": context.entry.revision})
        with watch_progress(None), open_fits(backend, entry, fits) as checked:
            run_fits(checked, fits)
        usages.append(backend.usage)
    usages.sort(key=lambda used: (used.qpu_seconds, used.circuits))
    median, highest = usages[len(usages) // 2], usages[-1]
    return Cost(circuit, shots, median, highest.qpu_seconds, median.qpu_seconds / 60 * real.sampler.price_per_minute)


def plan_table(fits: Sequence[PreparedFit], backend: Backend) -> pd.DataFrame:
    """The cost with each kind of circuit."""
    real = backend.dispatcher
    if real is None:
        raise SettingError(f"Backend {backend.name!r} runs no circuits, so it has nothing to plan. Try 'ibm'.")
    context = FitContext()
    rows = [
        {
            "circuit": cost.circuit,
            "shots": cost.shots,
            "circuits": cost.usage.circuits,
            "jobs": cost.usage.jobs,
            "qpu_seconds": cost.usage.qpu_seconds,
            "highest": cost.highest,
            "price": round(cost.price, 2),
            "within_budget": cost.highest <= real.options.max_qpu_seconds - real.budget.total,
        }
        for cost in (predict_cost(fits, real, context, circuit) for circuit in get_args(CircuitKind))
    ]
    table = pd.DataFrame(rows).set_index("circuit")
    table.attrs["device"] = real.describe(context)
    return table


def approve(fits: Sequence[PreparedFit], backend: Backend, context: FitContext, replayed: float) -> None:
    """Runs before a fit's first new job, so that a replay needs neither a question nor a device."""
    real = backend.dispatcher
    assert real is not None
    limit, by_paper = real.options.max_qpu_seconds, fits[0].settings.method == "paper"
    left = limit - real.budget.total + replayed
    if not by_paper and not real.sampler.paid:
        return
    try:
        cost = predict_cost(
            fits, real, context, context.options_as_begun(real.options).circuit, left if by_paper else math.inf
        )
    except BudgetError:
        raise BudgetError(
            f"The paper's method sends a job for every loss evaluation, and would need more than the {left:,.0f} "
            f'QPU seconds that max_qpu_seconds leaves. Nothing was submitted. Use method="measured", or see '
            "`qarima plan` for the full cost."
        ) from None
    if cost.usage.qpu_seconds > left:
        warn(f"This fit needs {cost}, but max_qpu_seconds leaves {left:,.0f}. It will probably stop early.")
    if real.budget.confirm and real.sampler.paid:
        done = f", of which the journal already holds {replayed:,.0f}" if replayed else ""
        device, subject = real.describe(context), "A fit" if len(fits) == 1 else f"A run of {len(fits):,} fits"
        real.budget.confirm(
            f"{real.name} {device}",
            f"{subject} on {device} takes {cost}{done}. The whole run stops at {limit:g} QPU seconds.",
        )
