"""The argument `holidays`: from its many forms to one, and from that to terms."""

import datetime
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from qarima.base.errors import DataError, SettingError, warn
from qarima.base.settings import whole_number
from qarima.data.spellings import main_spellings
from qarima.data.terms.countries import days_by_name, public_holidays, region_code
from qarima.data.terms.events import Events
from qarima.data.terms.steps import Steps, year_of

LONGEST_WINDOW, MOST_EFFECTS = 31, 400
# A country's holidays are listed this far beyond the series, and are saved with the model.
_YEARS_AHEAD = 30
_YEARS_OF_A_CALENDAR_OBJECT = range(1950, 2101)
# Every three hours.
_MOST_KNOTS = 9
_MOST_COLUMNS = 600
_UNNAMED, _UNSEEN = "event", "others"
_FORMS = (
    'a country such as "US", a list of dates, a dict such as {"sale": dates, "before": 1}, '
    "or a frame with the columns name and date"
)
# Ours, and then Prophet's.
_COLUMNS = {
    "name": ("name", "holiday", "event", "holiday_name", "event_name"),
    "date": ("date", "ds"),
    "before": ("before", "lower_window"),
    "after": ("after", "upper_window"),
}


@dataclass(frozen=True)
class Holidays:
    """A country's holidays, or one event of the user's own."""

    name: str
    """The country's code, or the event's name."""
    days: tuple[int, ...] | None
    """Counted from 1970. None for a country."""
    before: int = 0
    after: int = 0

    def as_argument(self) -> dict[str, Any]:
        """In plain values that `checked_holidays` takes."""
        window = {side: days for side, days in (("before", self.before), ("after", self.after)) if days}
        if self.days is None:
            return {"country": self.name, **window}
        return {"name": self.name, "dates": [str(np.datetime64(day, "D")) for day in self.days], **window}


def checked_holidays(given: object) -> tuple[Holidays, ...]:
    """Each country and each event once."""
    if given is None:
        return ()
    merged: dict[tuple[str, bool, int, int], Holidays] = {}
    for one in _with_one_spelling(list(_read(given, _UNNAMED, 0, 0))):
        earlier = merged.setdefault(key := (one.name, one.days is None, one.before, one.after), one)
        if one.days is not None:
            merged[key] = replace(one, days=tuple(sorted({*one.days, *(earlier.days or ())})))
    effects = sum(one.before + 1 + one.after for one in merged.values())
    if effects > MOST_EFFECTS:
        raise SettingError(
            f"holidays has {effects:,} events and days around them, and the limit is {MOST_EFFECTS}. "
            "Give one name to all the dates of an event that recurs."
        )
    return tuple(merged.values())


def _with_one_spelling(listed: list[Holidays]) -> list[Holidays]:
    """Sale and SALE are one event. Apart, the one that lies ahead would have no effect."""
    codes, names = pd.factorize(pd.Series([one.name if one.days else "" for one in listed], dtype=object))
    main = names[main_spellings(names.tolist(), codes, "holidays", warn)[codes]]
    return [replace(one, name=name or one.name) for one, name in zip(listed, main, strict=True)]


def holiday_terms(holidays: Sequence[Holidays], steps: Steps) -> list[Events]:
    """A term for each, for a series with these steps."""
    if not holidays:
        return []
    if not steps.timeline.dated:
        raise DataError("holidays needs a series with dates, and this one has none. Give it a DatetimeIndex.")
    terms = [_of_country(one, steps) if one.days is None else _of_event(one) for one in holidays]
    if not steps.lie_within_days:
        terms = [replace(term, weekend=()) for term in terms]
    elif (in_a_day := steps.most_in_a_day) > 1:
        columns = sum(int(np.prod(term.shape)) for term in terms)
        knots = max(1, min(_MOST_KNOTS, in_a_day + 1, _MOST_COLUMNS // columns))
        terms = [replace(term, knots=knots) for term in terms]
    return terms


def _of_event(event: Holidays) -> Events:
    return Events((event.name,), (event.days or (),), event.before, event.after)


def _of_country(country: Holidays, steps: Steps) -> Events:
    """Holidays that the series has not seen share one name, so that a fit does not depend on their list."""
    start, end = int(steps.days_covered[0][0]), int(steps.days_covered[1][-1])
    first_year, last_year = year_of(start - country.after), year_of(end)
    listed = public_holidays(country.name, first_year, last_year + _YEARS_AHEAD)
    by_name = dict(zip(listed.names, listed.days, strict=True))
    seen = {name: days for name, days in by_name.items() if any(start <= day < end for day in days)}
    seen[_UNSEEN] = tuple(sorted({day for name, days in by_name.items() if name not in seen for day in days}))
    return replace(listed, names=tuple(seen), days=tuple(seen.values()), before=country.before, after=country.after)


def _read(given: Any, name: str, before: int, after: int) -> Iterator[Holidays]:
    """`name` and the window are those that an enclosing dict has set."""
    if isinstance(given, str) and not _is_date(given) and name == _UNNAMED:
        yield Holidays(region_code(given), None, before, after)
    elif isinstance(given, str) or _is_date(given):
        yield Holidays(name, (_day(given),), before, after)
    elif isinstance(given, Mapping):
        yield from _read_mapping(given, name, before, after)
    elif isinstance(given, pd.Series) and isinstance(given.index, pd.DatetimeIndex) and given.dtype.kind != "M":
        yield from _read_mapping(dict(given.dropna().items()), name, before, after)
    elif hasattr(given, "columns"):
        yield from _read_frame(given, name, before, after)
    elif isinstance(given, Iterable) and not isinstance(given, bytes):
        items = list(given)
        if dates := [item for item in items if _is_date(item)]:
            yield Holidays(name, tuple(map(_day, dates)), before, after)
        for item in items:
            if not _is_date(item):
                yield from _read(item, name, before, after)
    else:
        raise SettingError(f"holidays must be {_FORMS}; not {given!r}.")


def _read_mapping(given: Any, name: str, before: int, after: int) -> Iterator[Holidays]:
    if hasattr(given, "get_list"):  # A calendar of the holidays package, which lists a year once it is asked about it.
        calendar = deepcopy(given)
        for year in _YEARS_OF_A_CALENDAR_OBJECT:
            calendar.get(datetime.date(year, 1, 1))
        yield from (Holidays(own, tuple(days), before, after) for own, days in days_by_name(calendar).items())
        return
    rest, by_name = dict(given), defaultdict(list)
    before, after = _window("before", rest.pop("before", before)), _window("after", rest.pop("after", after))
    name = str(rest.pop("name", name))
    if "country" in rest:
        yield from _read(rest.pop("country"), _UNNAMED, before, after)
    if "dates" in rest:
        yield from _read(rest.pop("dates"), name, before, after)
    for key, value in rest.items():
        if _is_date(key) and isinstance(value, str):
            by_name[value].append(key)
        elif isinstance(value, int | float):
            raise SettingError(
                f"holidays has {key!r}: {value!r}, but a name needs dates. Other keys are country, before and after."
            )
        else:
            by_name[str(key)].append(value)
    for own, dates in by_name.items():
        yield from _read(dates, own, before, after)


def _read_frame(frame: Any, name: str, before: int, after: int) -> Iterator[Holidays]:
    columns = {"_".join(str(own).casefold().split()): own for own in getattr(frame, "column_names", frame.columns)}
    found = {role: next((columns[one] for one in names if one in columns), None) for role, names in _COLUMNS.items()}
    if found["date"] is None:
        raise SettingError(f"A frame of holidays needs a column date or ds, and this one has {list(columns)}.")
    if unused := [own for plain, own in columns.items() if plain and own not in found.values()]:
        warn(f"Of the columns of holidays, {unused} were not used. It takes date, name, before and after.")
    rows = pd.DataFrame({role: np.asarray(frame[own], object) for role, own in found.items() if own is not None})
    for row in rows.to_dict("records"):
        given = {"name": name, "before": before, "after": after} | {k: v for k, v in row.items() if pd.notna(v)}
        # Prophet's lower_window counts backwards.
        window = (_window(side, _size(given[side])) for side in ("before", "after"))
        yield Holidays(str(given["name"]), (_day(row["date"]),), *window)


def _size(cell: Any) -> Any:
    """A number without its sign. Any other cell stays as it is, for the error to show."""
    try:
        return abs(float(cell))
    except (ValueError, TypeError):
        return cell


def _window(side: str, days: Any) -> int:
    whole = int(days) if isinstance(days, float) and days.is_integer() else days
    return whole_number(f"{side} of holidays", whole, 0, LONGEST_WINDOW)


def _is_date(value: object) -> bool:
    if isinstance(value, str):
        return value.strip()[:1].isdigit()
    return isinstance(value, datetime.date | np.datetime64 | pd.Period)


def _day(date: Any) -> int:
    """Its local day. Text must be ISO, since 01/02/2025 has two readings."""
    try:
        time = date.start_time if isinstance(date, pd.Period) else pd.to_datetime(date, format="ISO8601")
        is_whole_date = not isinstance(date, str) or len(date.strip()) >= len("20251224")
        if _is_date(date) and is_whole_date and pd.notna(time):
            return int(np.datetime64(time.date(), "D").astype(np.int64))
    except (ValueError, TypeError):
        pass
    raise SettingError(f'holidays has {date!r}, which is not a date such as "2025-12-24".')
