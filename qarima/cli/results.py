"""What `qarima forecast` prints in place of the forecast: true means, components, totals or paths."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from qarima.base.errors import SettingError
from qarima.cli.options import Flags, as_typed, flag, name_list

if TYPE_CHECKING:
    import pandas as pd

    from qarima.estimator.model import QARIMA
    from qarima.many.fitted import FittedPanel

RESULTS = {
    "expected": flag(bool, "--expected", help="Add the true mean, which adds up over steps and series."),
    "components": flag(bool, "--components", help="One series: print the level, seasons, holidays and regressors."),
    "total": flag(bool, "--total", help="Print the sum over the horizon."),
    "per": flag(str, metavar="PERIOD", help="Print sums by step, day, week, month, quarter, year or N steps."),
    "by": flag(str, metavar="NAMES", help="Many series: print sums of all, or by columns such as region."),
    "paths": flag(int, help="One series: print so many sample paths."),
    "errors": flag(str, metavar="KIND", help="For sums and paths: gaussian (the default) or resampled."),
    "fallback": flag(str, metavar="NAME", help="Many series: naive, for those that are too short to fit."),
}


@dataclass(frozen=True)
class Wanted:
    """The result that the flags ask for, checked before anything is fitted."""

    key: str
    """forecast, components, totals or paths, as JSON calls it."""
    levels: list[float]
    expected: bool
    per: str | int | None
    by: list[str]
    paths: int | None
    seed: int
    errors: str

    @classmethod
    def of(cls, flags: Flags, horizon: int, levels: list[float]) -> Wanted:
        """From the flags of `RESULTS`."""
        from qarima.data.calendar.periods import checked_period
        from qarima.estimator.totals import checked_errors, checked_paths

        sums = [name for name in ("total", "per", "by") if flags[name] is not None]
        kinds = sums[:1] + [name for name in ("paths", "components", "expected") if flags[name] is not None]
        if len(kinds) > 1:
            raise SettingError(f"{as_typed(kinds[0])} and {as_typed(kinds[1])} print different tables. Drop one.")
        key = "totals" if sums else next((kind for kind in kinds if kind != "expected"), "forecast")
        if flags["errors"] is not None and key not in ("totals", "paths"):
            raise SettingError("--errors applies to --total, --per, --by and --paths.")
        per, by = flags["per"], name_list(flags["by"] or "")
        if flags["by"] is not None and not by:
            raise SettingError("--by takes all, or the names of columns.")
        return cls(
            key=key,
            levels=levels,
            expected=bool(flags["expected"]),
            per=None if per is None else checked_period(int(per) if per.isdecimal() else per),
            by=by,
            paths=checked_paths(flags["paths"], horizon) if key == "paths" else None,
            seed=flags["seed"] or 0,
            errors=checked_errors(flags["errors"] or "gaussian"),
        )

    @property
    def labels(self) -> list[str]:
        """The columns that the series are summed by."""
        return [] if self.by == ["all"] else self.by

    def of_model(self, model: QARIMA, horizon: int, X: object) -> pd.DataFrame:
        """By time."""
        if self.paths:
            return model.simulate(horizon, self.paths, self.seed, X, errors=self.errors).add_prefix("path-")
        if self.key == "components":
            return model.components(horizon, X)
        if self.key == "totals":
            sums: pd.DataFrame = model.total(horizon, self.levels, X, per=self.per or horizon, errors=self.errors)
            return sums
        return model.forecast(horizon, self.levels, X, expected=self.expected)

    def of_panel(self, panel: FittedPanel, horizon: int, X: object) -> Any:
        """A long frame."""
        if self.key == "forecast":
            return panel.forecast(horizon, self.levels, X, expected=self.expected)
        by = self.labels or ("all" if self.by else None)
        return panel.total(horizon, self.levels, X, per=self.per, by=by, errors=self.errors)
