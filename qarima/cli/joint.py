"""--joint: the series of a file in one model."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from qarima.base.errors import DataError
from qarima.cli import options
from qarima.cli.console import note
from qarima.cli.panels import future_rows, panel_arguments
from qarima.cli.pictures import write_pictures
from qarima.cli.regressors import future_regressors
from qarima.cli.results import Wanted
from qarima.cli.source import Input, load_input
from qarima.cli.spending import spending

if TYPE_CHECKING:
    import pandas as pd

    from qarima.vector.model import VectorQARIMA

Joint = Annotated[bool, typer.Option("--joint", help="Fit the file's series in one model, which looks for leads.")]
_DEFAULT_HORIZON = 12


@dataclass(frozen=True, eq=False)
class JointInput:
    """A file's series as `VectorQARIMA.fit` takes them."""

    frame: pd.DataFrame
    keywords: dict[str, Any] = field(default_factory=dict)
    """`X`, and a long frame's columns."""
    given: Input = field(default_factory=Input)

    def future(self, horizon: int | None) -> tuple[int, Any]:
        """The steps to forecast, and their regressors."""
        if self.keywords.get("X") is None:
            return horizon or _DEFAULT_HORIZON, None
        if self.given.long is not None:
            return horizon or future_rows(self.given.long) or _DEFAULT_HORIZON, self.keywords["X"]
        future = future_regressors(self.given, horizon)
        assert future is not None
        return len(future), future


def load_joint_input(source: str, flags: options.Flags, regressors: list[str], id_column: str | None) -> JointInput:
    """A long file, or one with a column for each series."""
    given = load_input(source, flags, regressors, id_column, wide=True)
    if given.long is not None:
        history, keywords = panel_arguments(given.long)
        return JointInput(history, keywords, given)
    if given.wide is None:
        raise DataError(f"{source} is one series, and --joint needs several.")
    past = None if given.regressors is None else given.regressors.iloc[: len(given.wide)]
    return JointInput(given.wide, {"X": past}, Input(given.wide.iloc[:, 0], given.regressors))


def build_joint_model(flags: options.Flags) -> VectorQARIMA:
    """With the arguments and the budget that the flags give each series' own model."""
    from qarima.vector.model import joint_of

    return joint_of(options.build_model(flags))


def forecast_jointly(
    source: str,
    flags: options.Flags,
    output: options.Format,
    wanted: Wanted,
    horizon: int | None,
    summary: bool,
    regressors: list[str],
    id_column: str | None,
    save: Path | None,
    update: str | None,
) -> None:
    """Fit a file's series together, or open and update a saved joint model, and print the forecast."""
    from qarima.cli.output import print_frame, records
    from qarima.vector.saved import is_joint_model

    if is_joint_model(source):
        model, given = _opened(source, update, flags, id_column)
        steps, future = given.future(horizon) if given else (horizon or _DEFAULT_HORIZON, None)
    else:
        model, given = build_joint_model(flags), load_joint_input(source, flags, regressors, id_column)
        steps, future = given.future(horizon)
        with spending(flags, output):
            model.fit(given.frame, **given.keywords)
    if save:
        model.save(save)
    described, backend = model.summary(), model.get_params()["backend"]
    note(str(described) if summary else "\n".join([*described.sentences, f"On {backend}: {model.usage_}"]))
    leads = described.leads.assign(lags=described.leads["lags"].map(list))
    about = {"leads": records(leads), "backend": backend, "usage": asdict(model.usage_)}
    print_frame(_result(model, wanted, steps, future), output, wanted.key, about)
    write_pictures(model, flags, horizon=steps, level=wanted.levels, X=future)


def _result(model: VectorQARIMA, wanted: Wanted, horizon: int, X: object) -> Any:
    if wanted.paths:
        return model.simulate(horizon, wanted.paths, wanted.seed, X).add_prefix("path-").reset_index()
    if wanted.key == "totals":
        return model.total(horizon, wanted.levels, X, per=wanted.per or horizon).reset_index()
    return model.forecast(horizon, wanted.levels, X)


def _opened(
    path: str, update: str | None, flags: options.Flags, id_column: str | None
) -> tuple[VectorQARIMA, JointInput | None]:
    """The model after those rows of `update` that it has not seen."""
    from qarima.cli.updating import newer_rows
    from qarima.data.calendar.timeline import is_timed
    from qarima.vector.frames import Columns, split
    from qarima.vector.model import VectorQARIMA, stored_of

    model = VectorQARIMA.load(path)
    stored = stored_of(model)
    data = {name: fit.data for name, fit in zip(stored.joint.members.names, stored.joint.members.fits, strict=True)}
    regressors = [*dict.fromkeys(coding.column for each in data.values() for coding in each.codings)]
    if update is None:
        if regressors:
            raise DataError(f"This model needs future rows of {regressors}. Give them with --update.")
        return model, None
    given = load_joint_input(update, flags, regressors, id_column)
    columns = Columns(*given.frame.columns) if given.given.long is not None else Columns()
    new, X = {}, {}
    for name, (y, x) in split(given.frame, given.keywords["X"], columns)[0].items():
        later = newer_rows(y, data[name], update) if name in data else slice(None)
        new[name] = y[later] if is_timed(y.index) else y[later].to_numpy()
        X[name] = x if x is None or is_timed(y.index) else x[later]
    note(f"New rows for the model: {max(map(len, new.values())):,}.")
    if given.given.long is not None and given.keywords["X"] is not None:
        renamed = {columns.id: stored.columns.id, columns.time: stored.columns.time}
        given.keywords["X"] = given.keywords["X"].rename(columns=renamed)
    return model.update(new, X), given
