"""The plan that a command shows before it spends, its one question, and `--dry-run`."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, NoReturn

import typer

from qarima.base.errors import BudgetError
from qarima.cli.console import note
from qarima.cli.options import Flags, Format
from qarima.cli.progress import working

if TYPE_CHECKING:
    from qarima.execution.runs.plan import Plan


class _DryRunOver(BaseException):
    """Not an `Exception`, so that nothing on the way takes it for the failure of one fit."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan


@contextmanager
def spending(flags: Flags, output: Format) -> Iterator[None]:
    """Surrounds a command's run. With --dry-run, it prints the plan and ends the command."""
    from qarima.execution.runs.oversight import Oversight, overseen

    def stop(plan: Plan) -> NoReturn:
        raise _DryRunOver(plan)

    try:
        with working() as paused:

            def ask(plan: Plan) -> None:
                with paused():
                    confirm_spending(str(plan), flags["yes"])

            with overseen(Oversight(ask, stop if flags["dry_run"] else None)):
                yield
    except _DryRunOver as over:
        _print_plan(over.plan, output)
        raise typer.Exit from None


def confirm_spending(estimate: str, yes: bool | None) -> None:
    """Show the estimate, and go on only with --yes or an answer of yes."""
    note(estimate)
    if yes:
        return
    print("Submit? [y/N] ", end="", file=sys.stderr, flush=True)
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise BudgetError("Nothing was submitted. Answer y, or pass --yes, to use the device.")


def _print_plan(plan: Plan, output: Format) -> None:
    from dataclasses import asdict

    import pandas as pd

    from qarima.circuits.resources import RESOURCES
    from qarima.cli.output import print_frame
    from qarima.execution import Usage

    rows = [
        {
            "backend": line.label,
            "device": line.device,
            "fits": line.tasks,
            "in_journal": line.finished,
            "circuit": line.circuit,
            "shots": line.shots,
            "jobs": line.usage.jobs,
            "circuits": line.usage.circuits,
            "total_shots": line.usage.shots,
            "qpu_seconds": line.seconds,
            "price": None if line.usage.price is None else round(line.usage.price, 2),
            **{name: line.resources.get(name) for name in RESOURCES},
        }
        for line in plan.lines
    ]
    if any(line.paid and line.tasks for line in plan.lines):
        note(str(plan))
    note(f"It would be refused. {plan.refusal}" if plan.refusal else "This was a dry run: nothing was submitted.")
    if not rows:
        return
    total = asdict(sum((line.usage for line in plan.lines), Usage()))
    del total["calls"]
    if any(line.seconds is None for line in plan.lines):
        total["qpu_seconds"] = None
    table = pd.DataFrame(rows).astype(
        {"qpu_seconds": float, "price": float} | dict.fromkeys(("shots", *RESOURCES), "Int64")
    )
    print_frame(table, output, "plan", {"total": total, "within_budget": plan.refusal is None})
