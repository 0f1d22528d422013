"""What a column's name says about it."""

import re
import unicodedata

_ROLES = {
    "year": "year years yr yyyy jahr annee an ano anno jaar",
    "quarter": "quarter qtr quartal trimestre kwartaal",
    "month": "month mon mo mm monat mois mes mese maand",
    "day": "day dy dd tag jour dia giorno dag",
    "hour": "hour hr hh stunde heure hora",
    "minute": "minute",
    "date": "date dates datetime timestamp datum fecha data ds dt time zeit uhrzeit period periode week epoch",
    "step": "t step index",
}
_ROLE_OF = {word: role for role, words in _ROLES.items() for word in words.split()}
# A word for a date within a longer name, such as order_date.
_DATE_WORD = re.compile(r"(^|[ _])(date|datetime|timestamp|time_period|yyyymm(dd)?)($|[ _])")
COMBINING_ACCENTS = re.compile("[\u0300-\u036f]")


def folded(name: str) -> str:
    """A name without case, accents or extra spaces."""
    unaccented = COMBINING_ACCENTS.sub("", unicodedata.normalize("NFKD", name))
    return " ".join(unaccented.casefold().split())


def time_role(name: str) -> str | None:
    """Which part of a time the name announces, if any."""
    text = folded(name).lstrip("# ")
    if text in _ROLE_OF:
        return _ROLE_OF[text]
    return "date" if _DATE_WORD.search(text) else None
