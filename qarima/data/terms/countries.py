"""The public holidays of a country or a region, from the `holidays` package."""

import datetime
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from functools import cache, lru_cache
from typing import Any

from qarima.base.errors import SettingError
from qarima.data.terms.events import Events

# A day in lieu, and a date that is only estimated so far, have the holiday's name and then a remark.
_REMARK = re.compile(r"\s*\(.*\)$")
_IN_LIEU = re.compile(r"\((observed|in lieu)")
_EPOCH = datetime.date(1970, 1, 1)


@lru_cache(maxsize=64)
def region_code(name: str) -> str:
    """The ISO code of a country, such as "US", or of a region, such as "US-CA", from a code or an English name."""
    codes = _codes_by_name()
    if _squeezed(name) in codes:
        return codes[_squeezed(name)]
    country, region = [*re.split(r"[-/_:]", name, maxsplit=1), ""][:2]
    if not region or _squeezed(country) not in codes:
        shown = {key: f"{code} ({_names_by_code()[code]})" for key, code in codes.items()}
        raise SettingError(
            f"holidays has the unknown country {name!r}.{_suggestions(_squeezed(country), shown)} "
            'Give an ISO code such as "US", or a region such as "US-CA".'
        )
    code = codes[_squeezed(country)]
    calendar = _package().country_holidays(code)
    regions = {_squeezed(alias): own for alias, own in calendar.subdivisions_aliases.items()}
    regions |= {_squeezed(own): own for own in calendar.subdivisions}
    if _squeezed(region) not in regions:
        shown = {key: f"{code}-{own}" for key, own in regions.items()}
        known = f"Its regions are {', '.join(calendar.subdivisions)}." if regions else "It has no regions."
        raise SettingError(f"holidays has the unknown region {name!r}.{_suggestions(_squeezed(region), shown)} {known}")
    return f"{code}-{regions[_squeezed(region)]}"


@lru_cache(maxsize=16)
def public_holidays(code: str, first_year: int, last_year: int) -> Events:
    """All those of some years."""
    country, _, region = code.partition("-")
    package = _package()
    # The names would otherwise follow the machine's locale.
    unlisted = package.country_holidays(country)
    language = "en_US" if "en_US" in unlisted.supported_languages else unlisted.default_language
    years = range(first_year, last_year + 1)
    calendar = package.country_holidays(country, subdiv=region or None, years=years, language=language)
    listed_until = max((day.year for day in calendar), default=first_year - 1)
    in_lieu = [day for day in calendar if all(_IN_LIEU.search(name) for name in calendar.get_list(day))]
    by_name = days_by_name(calendar)
    return Events(
        names=tuple(by_name),
        days=tuple(map(tuple, by_name.values())),
        weekend=tuple(sorted(calendar.weekend)),
        in_lieu=tuple(sorted((day - _EPOCH).days for day in in_lieu)),
        listed_until=listed_until,
    )


def days_by_name(calendar: Any) -> dict[str, list[int]]:
    """The days from 1970 of each holiday in one of the package's calendars."""
    days: dict[str, set[int]] = defaultdict(set)
    for day in list(calendar):
        for name in calendar.get_list(day):
            days[_REMARK.sub("", name)].add((day - _EPOCH).days)
    return {name: sorted(days[name]) for name in sorted(days)}


def _package() -> Any:
    try:
        import holidays
    except ImportError:
        raise SettingError(
            "A country's holidays need the holidays package: pip install 'qarima[holidays]'. Or give the dates."
        ) from None
    return holidays


@cache
def _names_by_code() -> dict[str, str]:
    return {code: re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name) for name, code, *_ in _countries()}


@cache
def _codes_by_name() -> dict[str, str]:
    return {_squeezed(alias): names[1] for names in _countries() for alias in names}


def _countries() -> Iterable[tuple[str, ...]]:
    """Each one's name, its ISO code, and its other codes."""
    countries: Mapping[str, tuple[str, ...]] = _package().registry.COUNTRIES
    return countries.values()


def _squeezed(name: str) -> str:
    return re.sub(r"[\W_]", "", name).casefold()


def _suggestions(name: str, shown: Mapping[str, str]) -> str:
    close = list(dict.fromkeys(shown[key] for key in get_close_matches(name, shown, n=4, cutoff=0.5)))
    return f" Did you mean {' or '.join(close[:3])}?" if close else ""
