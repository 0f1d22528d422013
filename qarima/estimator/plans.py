"""What fits would cost with each kind of circuit."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from qarima.base.errors import SettingError
from qarima.circuits.pairing import PairingError
from qarima.circuits.resources import RESOURCES
from qarima.estimator.advice import cheaper_choice
from qarima.estimator.display import PlanTable
from qarima.estimator.preparing import PreparedFit
from qarima.estimator.task import fit_task
from qarima.execution import Backend, Task
from qarima.execution.measuring.instruments import original
from qarima.execution.measuring.layout import TooWideError
from qarima.execution.options import chosen
from qarima.execution.runs.estimates import MARGIN
from qarima.execution.runs.plan_frames import plan_tasks

ALWAYS_PLANNED = ("swap", "hadamard")
_COLUMNS = ("shots", "circuits", "jobs", "qpu_seconds", "highest", "price", "within_budget", "total_shots")


def plan_table(fits: Sequence[PreparedFit | Task[Any]], backend: Backend) -> pd.DataFrame:
    """A row for each of the two tests and for the backend's own overlap circuit, if the fits were measured anew."""
    if backend.dispatcher is None:
        raise SettingError(f"Backend {backend.name!r} runs no circuits, so it has nothing to plan. Try 'ibm'.")
    rows: dict[str, dict[str, Any]] = {}
    own = chosen(backend.dispatcher.options, "circuit")
    for name, circuit in {**{name: name for name in ALWAYS_PLANNED}, own.name: None}.items():
        try:
            plan = backend.plan(_tasks(fits), fresh=True, circuit=circuit)
        except (PairingError, TooWideError):
            if circuit is None:
                raise
            rows[name] = dict.fromkeys(_COLUMNS, math.nan) | {"within_budget": False}  # It is only for comparison.
            continue
        seconds = plan["qpu_seconds"].sum(skipna=False)
        rows[name] = {
            "shots": plan.attrs["shots"] or 0,
            "circuits": plan["circuits"].sum(),
            "jobs": plan["jobs"].sum(),
            "qpu_seconds": seconds,
            "highest": MARGIN * seconds,
            "price": round(plan["price"].sum(skipna=False), 2),
            "within_budget": plan.attrs["refusal"] is None,
            "total_shots": plan["total_shots"].sum(),
            **{name: plan[name].max() for name in RESOURCES},
        }
    table = PlanTable(pd.DataFrame.from_dict(rows, orient="index").rename_axis("circuit"))
    table.attrs["device"] = plan.attrs["device"]

    def seconds_with(changes: dict[str, Any]) -> float:
        if changes.keys() == {"circuit"}:
            return float(rows[changes["circuit"]]["qpu_seconds"])
        other = plan_tasks(original(backend), _tasks(fits), anew=True, changed_options=changes)
        return float(other["qpu_seconds"].sum(skipna=False))

    options, noisy = backend.dispatcher.options, backend.dispatcher.sampler.noisy
    table.attrs["advice"] = cheaper_choice(options, rows[own.name]["qpu_seconds"], seconds_with, noisy=noisy)
    return table


def _tasks(fits: Sequence[PreparedFit | Task[Any]]) -> list[Task[Any]]:
    return [fit if isinstance(fit, Task) else fit_task(fit) for fit in fits]
