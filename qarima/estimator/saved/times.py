"""A timeline as plain values."""

import datetime
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries import offsets

from qarima.base.plain import plain
from qarima.data.calendar.leapless import WithoutLeapDays
from qarima.data.calendar.patterns import Pattern
from qarima.data.calendar.retail import RetailPeriods
from qarima.data.calendar.timeline import Timeline
from qarima.estimator.saved.schema import SavedTimeline


def save_timeline(timeline: Timeline) -> SavedTimeline:
    """By the offset's class and arguments, because pandas renames its frequency strings."""
    start, step = timeline.start, timeline.step
    if isinstance(start, int) or isinstance(step, int):
        return SavedTimeline(kind="integers", start=str(start), step=step)
    if isinstance(start, pd.Period) and step != start.freq:
        dates = save_timeline(Timeline(start.start_time, step))
        return dates.model_copy(update={"period": save_timeline(Timeline(start, start.freq))})
    rule: dict[str, Any]
    if isinstance(step, Pattern):
        rule = {"step": 1, "pattern": asdict(step)}
    else:
        arguments = plain({key: value for key, value in step.kwds.items() if key != "calendar"}, _simpler)
        rule = {"step": step.n, "offset": type(step).__name__, "offset_arguments": arguments}
    if isinstance(start, pd.Period):
        return SavedTimeline(kind="periods", start=start.start_time.isoformat(), **rule)
    first = {"start": start.isoformat(), "zone": _zone(start), "unit": start.unit, "skipped": timeline.skipped}
    return SavedTimeline(kind="dates", **first, **rule)


def load_timeline(saved: SavedTimeline) -> Timeline:
    """The inverse of `save_timeline`."""
    if saved.kind == "integers":
        return Timeline(int(saved.start), saved.step)
    step, start = _load_step(saved), pd.Timestamp(saved.start)
    if saved.period:
        return Timeline(load_timeline(saved.period).start, step)
    if saved.kind == "periods":
        return Timeline(pd.Period(start, step), step)
    return Timeline((start.tz_convert(saved.zone) if saved.zone else start).as_unit(saved.unit), step, saved.skipped)


def _load_step(saved: SavedTimeline) -> Any:
    if pattern := saved.pattern:
        pattern_kind = {"retail": RetailPeriods, "leapless": WithoutLeapDays}.get(pattern.cycle, Pattern)
        return pattern_kind(**pattern.model_dump() | {"places": tuple(pattern.places)})
    kind = getattr(offsets, saved.offset or "")
    if not (isinstance(kind, type) and issubclass(kind, offsets.BaseOffset)):
        raise ValueError(f"{saved.offset!r} is not an offset")
    arguments = dict(saved.offset_arguments)
    if "offset" in arguments:
        arguments["offset"] = datetime.timedelta(seconds=arguments["offset"])
    return kind(saved.step, **arguments)


def _simpler(argument: Any) -> Any:
    """An offset's argument that JSON cannot hold."""
    if isinstance(argument, np.ndarray):
        return list(argument)
    if isinstance(argument, datetime.timedelta):
        return argument.total_seconds()
    return argument.strftime("%H:%M") if isinstance(argument, datetime.time) else str(argument)


def _zone(start: pd.Timestamp) -> str | None:
    """The zone's IANA name. A fixed offset has none, and is already part of the start's text."""
    from_file = str(getattr(start.tz, "_filename", "")).partition("zoneinfo/")[2]
    return getattr(start.tz, "key", None) or getattr(start.tz, "zone", None) or from_file or None
