"""The limits of a run, and whether some work fits within them."""

from dataclasses import dataclass

from qarima.base.errors import BudgetError
from qarima.execution.options import BackendOptions
from qarima.execution.results import Usage

# Running totals of floats are not exact, and a job that just fits must pass.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class _Cap:
    option: str
    field: str
    """Of `Usage`."""
    wording: str


_CAPS = (
    _Cap("max_qpu_seconds", "qpu_seconds", "{:,.0f} QPU seconds"),
    _Cap("max_price", "price", "${:,.2f}"),
    _Cap("max_total_shots", "shots", "{:,.0f} shots"),
)


@dataclass(frozen=True)
class Shortfall:
    """Why some work does not fit."""

    problem: str
    """It continues a sentence such as "The next job needs"."""
    remedy: str


def shortfall(needed: Usage, used: Usage, options: BackendOptions, margin: float = 1.0) -> Shortfall | None:
    """The first cap that `margin` times the needed work would pass."""
    for cap in _CAPS:
        limit = getattr(options, cap.option)
        need, spent = getattr(needed, cap.field) or 0, getattr(used, cap.field) or 0
        if limit is not None and spent + margin * need > limit * (1 + _ROUNDING):
            named = f"{cap.option} = {limit:.12g}"
            room = f"the run has used {cap.wording.format(spent)} of {named}" if spent else named
            return Shortfall(f"about {cap.wording.format(need)}, but {room}", f"Raise {cap.option} to go on.")
    return None


def quota_shortfall(needed: Usage, quota: float | None, margin: float = 1.0) -> Shortfall | None:
    """The same for the QPU seconds that the account has left."""
    if quota is not None and (margin * needed.qpu_seconds > quota or quota <= 0):
        problem = f"about {needed.qpu_seconds:,.0f} QPU seconds, but the account's quota has only {max(quota, 0):,.0f}"
        return Shortfall(f"{problem} left", "Go on when the quota is renewed.")
    return None


def caps_in_words(options: BackendOptions, *, counts_seconds: bool) -> str:
    """The caps that apply, such as "300 QPU seconds or $50.00". Empty if none does."""
    limits = {cap: getattr(options, cap.option) for cap in (_CAPS if counts_seconds else _CAPS[1:])}
    return " or ".join(cap.wording.format(limit) for cap, limit in limits.items() if limit is not None)


def unenforceable_cap(estimate: Usage, options: BackendOptions, backend: str, *, paid: bool) -> str | None:
    """Why a cap that the user set must be refused: the sampler cannot say what the jobs would count against it."""
    if options.max_price is not None and estimate.price is None:
        return (
            f"Backend {backend!r} does not know its prices, so it cannot keep to max_price. Nothing was submitted. "
            "Give it a tariff (estimate_price), or cap the run with max_total_shots instead."
        )
    if paid and "max_qpu_seconds" in options.model_fields_set and estimate.jobs and not estimate.qpu_seconds:
        other = "max_total_shots" if estimate.price is None else "max_price or max_total_shots"
        return (
            f"Backend {backend!r} cannot predict its QPU seconds, so it cannot keep to max_qpu_seconds. Nothing was "
            f"submitted. Cap the run with {other} instead."
        )
    return None


def require_within_caps_unmetered(
    seconds: float, options: BackendOptions, backend: str, *, free: bool, cheap: bool
) -> None:
    """A backend without a sampler predicts nothing, so all that can be done is to stop once its seconds are spent."""
    for option, harmless in (("max_price", free or cheap), ("max_total_shots", cheap)):
        if getattr(options, option) is not None and not harmless:
            raise BudgetError(
                f"Backend {backend!r} has no jobs to check in advance, so it cannot keep to {option}. Drop that "
                "option, or use a backend that runs circuits, such as 'aer'."
            )
    if seconds >= options.max_qpu_seconds:
        raise BudgetError(f"Backend {backend!r} has used up its budget. Raise max_qpu_seconds to go on.")
