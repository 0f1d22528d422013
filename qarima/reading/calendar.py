"""One date or clock time, in any of its spellings."""

import re
import unicodedata
from typing import NamedTuple

from qarima.reading.numerals import PLAIN_FORMS

# English, German, French, Spanish, Italian, Portuguese, Dutch and the Scandinavian languages, without accents.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt marts",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro desember",
)
_MONTHS = {
    spelling: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for spelling in (name, name[:3], name[:4])
    if spelling != "jui"
}
_WEEKDAY = re.compile(r"^(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b\.?,? *")
_FILLERS = {"de", "of", "st", "nd", "rd", "th", "er"}
_MONTHS_IN = {"m": 1, "q": 3, "qtr": 3, "quarter": 3, "quartal": 3, "t": 3, "k": 3, "h": 6, "s": 6}
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "est": -5, "edt": -4, "pst": -8, "pdt": -7}

DATE_AND_CLOCK = r"^(?P<date>.*?)(?:(?:^|,? +|T)(?P<clock>\d\d?:\d\d.*))?$"
_CLOCK = re.compile(
    r"(\d\d?):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)? ?([a-z]*)(?:([+-])([01]?\d):?([0-5]\d)?)?"
)


class Day(NamedTuple):
    """A date's numbers, unchecked. In the form "either", the month and day are in the order written."""

    form: str
    year: int
    month: int
    day: int = 1
    short_year: bool = False


def _tokens(cell: str) -> list[str]:
    text = unicodedata.normalize("NFKD", cell.translate(PLAIN_FORMS).lower())
    text = _WEEKDAY.sub("", re.sub("[\u0300-\u036f]", "", text))
    if len(text) > 50 or not re.fullmatch(r"[a-z0-9][a-z0-9 ./,'_年月日-]*", text):
        return []
    return [token for token in re.findall(r"[0-9]+|[a-z]+", text) if token not in _FILLERS]


def month_of(cell: str) -> int | None:
    """The first month of a part of the year, such as März, M03 or Q2."""
    tokens = sorted(_tokens(cell))
    if len(tokens) == 2 and tokens[0].isdigit() and tokens[1] in _MONTHS_IN:
        month = (int(tokens[0]) - 1) * _MONTHS_IN[tokens[1]] + 1
        return month if 1 <= month <= 12 else None
    return _MONTHS.get(tokens[0]) if len(tokens) == 1 else None


def parse_day(cell: str) -> Day | None:
    """The numbers of a date without a clock."""
    tokens = _tokens(cell)
    shape = "".join("w" if t.isalpha() else "Y" if len(t) == 4 else "n" if len(t) <= 2 else "?" for t in tokens)
    numbers = [int(token) for token in tokens if token.isdigit()]
    if "w" in shape:
        return _with_word(shape, next(token for token in tokens if token.isalpha()), numbers, tokens)
    if shape == "?" and len(tokens[0]) in (6, 8) and tokens[0] == cell:
        return Day("day" if cell[6:] else "month", int(cell[:4]), int(cell[4:6]), int(cell[6:] or 1))
    if "," in cell or (" " in cell and not re.search(r"[./年-]", cell)):
        return None
    if shape == "Ynn":
        return Day("day", numbers[0], numbers[1], numbers[2])
    if shape in ("Yn", "nY"):
        return Day("month", numbers[shape.index("Y")], numbers[shape.index("n")])
    if shape == "nnY" or (shape == "nnn" and len(tokens[2]) == 2):
        return Day("either", numbers[2], numbers[0], numbers[1], shape == "nnn")
    return None


def _with_word(shape: str, word: str, numbers: list[int], tokens: list[str]) -> Day | None:
    digits = shape.replace("w", "", 1)
    if word in _MONTHS:
        if digits == "Y" or (digits == "n" and any(len(token) == 2 for token in tokens)):
            return Day("month", numbers[0], _MONTHS[word], 1, digits == "n")
        if digits in ("nY", "nn", "Yn"):
            day, year = numbers[::-1] if digits == "Yn" else numbers
            return Day("day", year, _MONTHS[word], day, digits == "nn")
    elif digits in ("Yn", "nY") or (digits == "nn" and word == "q"):
        year, part = numbers if digits == "Yn" or (digits == "nn" and numbers[0] > 4) else numbers[::-1]
        if word in _MONTHS_IN:
            form = "month" if word == "m" else f"{_MONTHS_IN[word]} months"
            return Day(form, year, (part - 1) * _MONTHS_IN[word] + 1, 1, digits == "nn")
        if word == "w":
            return Day("week", year, 1, part)
    return None


def parse_clock(cell: str) -> tuple[float, float] | None:
    """Seconds since midnight, and seconds ahead of UTC or NaN."""
    parts = _CLOCK.fullmatch(cell.translate(PLAIN_FORMS).lower() or "0:00")
    if not parts or (parts[5] and parts[5] not in _ZONES) or int(parts[1]) > (12 if parts[4] else 24):
        return None
    hour = int(parts[1]) % 12 + 12 * (parts[4] == "p") if parts[4] else int(parts[1])
    offset = 3600.0 * _ZONES[parts[5]] if parts[5] else float("nan")
    if parts[6]:
        offset = (3600 * int(parts[7]) + 60 * int(parts[8] or 0)) * (-1 if parts[6] == "-" else 1)
    return 3600 * hour + 60 * int(parts[2]) + float((parts[3] or "0").replace(",", ".")), offset


def is_clock(cell: str) -> bool:
    """Whether a cell is a time of day alone."""
    return bool(cell and parse_clock(cell))


def is_date(cell: str) -> bool:
    """Whether a cell is spelt like a date, with or without a clock."""
    parts = re.match(DATE_AND_CLOCK, cell) if len(cell) < 80 else None
    return bool(parts and parse_day(parts["date"]))
