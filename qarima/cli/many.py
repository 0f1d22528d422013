"""`qarima forecast` for many series: from a file of them, or from a saved panel and the newest export."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import typer

from qarima.base.errors import DataError, SettingError
from qarima.cli import options
from qarima.cli.console import note
from qarima.cli.panels import future_rows, panel_arguments
from qarima.cli.pictures import write_pictures
from qarima.cli.results import Wanted
from qarima.cli.source import load_input
from qarima.cli.spending import spending

if TYPE_CHECKING:
    import pandas as pd

    from qarima.estimator.model import QARIMA
    from qarima.execution import Usage
    from qarima.many.files import Contents
    from qarima.many.fitted import FittedPanel


@dataclass(frozen=True)
class ManySeries:
    """One command's work on many series. Each method prints the result, and exits 1 if a series failed."""

    flags: options.Flags
    wanted: Wanted
    output: options.Format
    horizon: int
    takes_future_rows: bool
    """Whether the future regressors' rows set the horizon, since none was given."""
    summary: bool
    save: Path | None
    workers: int | None
    scheduler: str | None

    def __post_init__(self) -> None:
        if self.wanted.paths:
            raise SettingError("--paths does not apply to many series. In Python, use panel[id].simulate.")
        if self.wanted.key == "components":
            raise SettingError("--components does not apply to many series. In Python, use panel[id].components.")

    def fit(self, long: pd.DataFrame, model: QARIMA, id_column: str | None) -> NoReturn:
        """`long` ends with the columns that `--by` names, but for any that are part of the ids."""
        from qarima.many.fitted import fit_many
        from qarima.many.forecast import forecast_many

        flags, wanted = self.flags, self.wanted
        history, columns, horizon = self._split(long, wanted.labels, id_column)
        where: dict[str, Any] = {"workers": self.workers, "client": self.scheduler}
        needs_models = [self.save, self.summary, flags["plot"], flags["report"], flags["fallback"], wanted.expected]
        if not any(needs_models) and wanted.key == "forecast":
            with spending(flags, self.output), _failures_named_later():
                history = history.iloc[:, :3]
                result = forecast_many(history, model, horizon=horizon, level=wanted.levels, **where, **columns)
            self._print(result, len(result) // horizon, model.backend, result.attrs["usage"])
            raise typer.Exit(1 if result.attrs["failures"] else 0)
        for label in wanted.labels:
            if history.groupby(columns["id_column"])[label].nunique().max() != 1:
                raise DataError(f"--by needs a column with one value for each series, which {label!r} is not.")
        with spending(flags, self.output), _failures_named_later():
            panel = fit_many(history, model, fallback=flags["fallback"], **where, **columns)
        self._finish(panel, horizon, columns["X"], model.backend, panel.usage)

    def resume(self, path: str, update: str | None, id_column: str | None) -> NoReturn:
        """Only series that the export adds are fitted."""
        from qarima.many.fitted import contents_of, load_panel

        panel = load_panel(path)
        contents, horizon, future = contents_of(panel), self.horizon, None
        settings = self._settings(contents.arguments)
        panel.set_params(**settings)
        regressors = _regressors_of(contents)
        if update is not None:
            long, labels, id_column = _read_export(update, self.flags, contents, regressors, self.wanted, id_column)
            history, columns, horizon = self._split(long, labels, id_column, contents.columns)
            with spending(self.flags, self.output), _failures_named_later():
                panel.update(history, future := columns["X"], workers=self.workers, client=self.scheduler)
        elif regressors:
            raise DataError(f"This panel needs future rows of {regressors}. Give them with --update.")
        if self.flags["dry_run"]:
            note("This was a dry run: no series needs a fit, and nothing was written.")
            raise typer.Exit
        self._finish(panel, horizon, future, settings["backend"], panel.usage - contents.usage)

    def _settings(self, saved: Mapping[str, Any]) -> dict[str, Any]:
        """The bounds that were given, and the saved backend with this command's options, caps and journal."""
        name = self.flags["backend"] or saved["backend"]
        given = options.build_model(self.flags | {"backend": name}).get_params()
        kept = saved if name == saved["backend"] else {"seed": saved["seed"]}
        settings = {key: kept.get(key) if given[key] is None else given[key] for key in ("shots", "seed")}
        settings["backend_options"] = {
            **(kept.get("backend_options") or {}),
            **(given["backend_options"] or {}),
        } or None
        bounds = {key: self.flags[key] for key in ("lower", "upper") if self.flags[key] is not None}
        return {"backend": name, **settings, **bounds}

    def _split(
        self, long: pd.DataFrame, labels: list[str], id_column: str | None, names: tuple[str, ...] = ()
    ) -> tuple[pd.DataFrame, dict[str, Any], int]:
        """The history with its labels, the keywords for the library, and the horizon. `names` renames the columns."""
        own = labels_to_read(labels, id_column)
        count = long.shape[1] - len(own)
        values = long.iloc[:, :count].set_axis([*names, *long.columns[len(names) : count]], axis=1)
        history, columns = panel_arguments(values)
        history = history.assign(**{name: long.iloc[:, count + place] for place, name in enumerate(own)})
        history = history.assign(**_parts_of_ids(history.iloc[:, 0], id_column, labels))
        rows = future_rows(values) if self.takes_future_rows and columns["X"] is not None else 0
        return history, columns, rows or self.horizon

    def _finish(self, panel: FittedPanel, horizon: int, X: object, backend: object, usage: Usage) -> NoReturn:
        # A fit that is paid for is kept, even if its forecast cannot be made.
        if self.save:
            panel.save(self.save)
        with _failures_named_later():
            result = self.wanted.of_panel(panel, horizon, X)
        failures = result.attrs["failures"]
        self._print(result, len(panel) - len(failures), backend, usage, panel.table if self.summary else None)
        write_pictures(panel, self.flags, horizon=horizon, level=self.wanted.levels, X=X)
        raise typer.Exit(1 if failures else 0)

    def _print(
        self, result: pd.DataFrame, count: int, backend: object, usage: Usage, table: pd.DataFrame | None = None
    ) -> None:
        from qarima.cli.output import note_frame, print_frame, records

        failures: dict[Hashable, str] = result.attrs["failures"]
        about = {"failures": failures, "usage": asdict(usage)}
        if table is not None:
            note_frame(table.drop(columns=[*"pdqPDQm", "failure"]).rename(columns={"warnings": "notes"}))
            about["series"] = records(table)
        for name, cause in failures.items():
            note(f"Series {name!r} failed: {cause}")
        note(f"{count:,} series forecast and {len(failures):,} failed, on {backend}: {usage}")
        shown = result.copy(deep=False)
        shown.attrs = {}  # pandas would copy them at each step of printing.
        print_frame(shown, self.output, self.wanted.key, about)


def labels_to_read(labels: list[str], id_column: str | None) -> list[str]:
    """Those that are columns of their own, and not part of the ids."""
    return [name for name in labels if name not in options.name_list(id_column or "")]


def _parts_of_ids(ids: pd.Series[Any], id_column: str | None, labels: list[str]) -> dict[str, Any]:
    """The columns that ids such as north/shoes were joined from."""
    from qarima.reading.labels import ID_JOINER

    names = options.name_list(id_column or "")
    parts = ids.astype(str).str.split(ID_JOINER)
    if len(names) > 1 and (parts.map(len) == len(names)).all():
        return {name: parts.str[place] for place, name in enumerate(names)}
    if asked := [name for name in labels if name in names]:
        if len(names) == 1:
            raise SettingError(f"{asked[0]!r} holds the ids. For the sum of each series, use --total in place of --by.")
        raise DataError(f"Cannot tell {asked[0]!r} from the ids, since a label is blank or holds a {ID_JOINER}.")
    return {}


def _regressors_of(contents: Contents) -> list[str]:
    states = (member.state for member in contents.members.values() if member.state)
    return list(dict.fromkeys(coding.column for state in states for coding in state.data.codings))


def _read_export(
    update: str, flags: options.Flags, contents: Contents, regressors: list[str], wanted: Wanted, id_column: str | None
) -> tuple[pd.DataFrame, list[str], str | None]:
    """The export, and the labels and the ids that it was read with.

    The panel's own columns are tried first. A wide file has none of those names, and an export may lack the labels.
    """
    from qarima.reading.labels import ID_JOINER

    saved_id, _, saved_value = contents.columns
    known = [name for member in contents.members.values() for name in member.labels]
    labels = list(dict.fromkeys([*wanted.labels, *known]))
    own_id = saved_id.replace(ID_JOINER, ",") if set(saved_id.split(ID_JOINER)) <= set(known) else saved_id
    named = flags | {"column": flags["column"] or saved_value}
    attempts: list[tuple[options.Flags, str | None, list[str]]]
    attempts = [(named, id_column or own_id, some) for some in (labels, wanted.labels, [])]
    # Standard input can be read only once.
    attempts = attempts[:1] if update == "-" else [*attempts, (flags, id_column, [])]

    def read(reading: options.Flags, ids: str | None, some: list[str]) -> tuple[pd.DataFrame, list[str], str | None]:
        long = load_input(update, reading, regressors, ids, labels=labels_to_read(some, ids)).long
        if long is None:
            raise DataError(f"{update} holds one series, and the panel many. Name the ids' column with --id-column.")
        return long, some, ids

    for attempt in attempts[:-1]:
        with suppress(DataError, SettingError):
            return read(*attempt)
    return read(*attempts[-1])


@contextmanager
def _failures_named_later() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* series failed and")
        yield
