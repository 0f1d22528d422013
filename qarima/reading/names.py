"""What a column's name says about it."""

import re

from qarima.base.errors import DataError
from qarima.base.settings import unknown
from qarima.data.spellings import folded
from qarima.reading.options import option

_ROLES = {
    "year": "year years yr yyyy jahr annee an ano anno jaar",
    "quarter": "quarter qtr quartal trimestre kwartaal",
    "month": "month mon mo mm monat mois mes mese maand",
    "week": "week wk woche kw semaine semana",
    "day": "day dy dd tag jour dia giorno dag",
    "day of year": "doy yday dayofyear",
    "hour": "hour hr hh stunde heure hora he",
    "minute": "minute",
    "date": "date dates datetime timestamp datum fecha data ds dt time zeit uhrzeit period periode epoch hhmm hrmn",
    "step": "t step index",
}
_ROLE_OF = {word: role for role, words in _ROLES.items() for word in words.split()}
# A word for a date within a longer name, such as order_date.
_DATE_WORD = re.compile(r"(^|[ _])(date|datetime|timestamp|time_period|yyyymm(dd(hh)?)?|year_?(month|week))($|[ _])")
_HOUR = re.compile(r"hour[ _]?(ending|beginning|of day)")
# A part of a time with words that only qualify it, such as fiscal_year or Month Number.
_QUALIFIED_PART = re.compile(
    r"(?:(?:fiscal|financial|calendar|iso|ref|reference|report|reporting|current|mmwr|epi|cdc)[ _.-]?)*"
    r"(year|quarter|month|week|hour|minute)(?:[ _.-]?(?:number|num|no|nr|name)\.?)?"
)
_SUMMARY = re.compile(
    r"\b(totals?|totale|subtotal|sum|summe|gesamt|insgesamt|ergebnis|average|avg|mean|moyenne|media|\w*durchschnitt"
    r"|ann|annual|annuel|anual|year|yearly|jahr|ytd)\b"
)


def time_role(name: str) -> str | None:
    """Which part of a time the name announces, if any."""
    text = folded(name).lstrip("# <").rstrip(">")
    if text in _ROLE_OF:
        return _ROLE_OF[text]
    if _HOUR.fullmatch(text):
        return "hour"
    if qualified := _QUALIFIED_PART.fullmatch(text):
        return qualified[1]
    return "date" if _DATE_WORD.search(text) else None


def is_fiscal(name: str) -> bool:
    """Whether a name announces a part of a year that need not start in January."""
    return folded(name).startswith(("fiscal", "financial"))


def is_by_cdc(name: str) -> bool:
    """Whether a name announces the weeks of the CDC's reports, which epidemiology uses."""
    return bool(re.search(r"(mmwr|epi|cdc)[ _.-]?week", folded(name)))


def is_summary(label: str) -> bool:
    """Whether a label announces a total or an average, such as "2021 Total" or "Annual"."""
    return bool(_SUMMARY.search(folded(label)))


def chosen_name(kind: str, wanted: str | int | None, names: list[str], likely: list[str]) -> str:
    """The sheet, file or table that a user means by a name in any case or a number from 1, or else the `likely` one."""
    if wanted is None and len(likely) > 1:
        raise DataError(f"Any of the {kind}s {likely[:30]} could hold the series. Name one with {option('sheet')}.")
    numbered = {str(number): name for number, name in enumerate(names, 1)}
    known = numbered | {name.casefold(): name for name in names}
    if wanted is not None and str(wanted).casefold() not in known:
        raise DataError(unknown(kind, str(wanted), names))
    return likely[0] if wanted is None else known[str(wanted).casefold()]
