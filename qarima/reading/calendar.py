"""One date or clock time, in any of its spellings."""

import re
import unicodedata
from typing import NamedTuple

from qarima.reading.names import COMBINING_ACCENTS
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
    if spelling != "jui"  # Either juin or juillet.
}
_WEEKDAY = re.compile(r"^(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b\.?,? *")
_FILLERS = {"de", "of", "st", "nd", "rd", "th", "er"}
# The months in a numbered part of the year: a month, a quarter (also trimestre, kwartaal), or a half (semester).
_MONTHS_IN = {"m": 1, "q": 3, "qtr": 3, "quarter": 3, "quartal": 3, "t": 3, "k": 3, "h": 6, "s": 6}
# Hours ahead of UTC.
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "est": -5, "edt": -4, "pst": -8, "pdt": -7}

# Splits "2024-01-31T12:30" or "31 Jan 2024, 12:30" where the clock starts. It is text, since Arrow uses it too.
DATE_AND_CLOCK = r"^(?P<date>.*?)(?:(?:^|,? +|T)(?P<clock>\d\d?:\d\d.*))?$"
_CLOCK = re.compile(
    r"(?P<hour>\d\d?):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?"
    r" ?(?:(?P<am_pm>[ap])\.?m\.?)?"
    r" ?(?P<zone>[a-z]*)"
    r"(?:(?P<sign>[+-])(?P<offset_hours>[01]?\d):?(?P<offset_minutes>[0-5]\d)?)?"
)


class Day(NamedTuple):
    """A date's numbers, which may not make a real date."""

    form: str
    """How the date is written: "day", "week", "month", "3 months", "6 months" or "either".

    For "week", `day` holds the ISO week. For "either", as in 01/02/2024, `month` and `day` are in the order written.
    """
    year: int
    month: int
    day: int = 1
    short_year: bool = False


def _tokens(cell: str) -> list[str]:
    """The words and numbers of a date, without its weekday and fillers. Empty if the cell cannot be one."""
    text = unicodedata.normalize("NFKD", cell.translate(PLAIN_FORMS).lower())
    text = _WEEKDAY.sub("", COMBINING_ACCENTS.sub("", text))
    if len(text) > 50 or not re.fullmatch(r"[a-z0-9][a-z0-9 ./,'_年月日-]*", text):
        return []
    return [token for token in re.findall(r"[0-9]+|[a-z]+", text) if token not in _FILLERS]


def month_of(cell: str) -> int | None:
    """The first month of a part of the year, such as März, M03 or Q2."""
    tokens = sorted(_tokens(cell))  # A number sorts before a word, so Q2 and 2Q come out alike.
    if len(tokens) == 2 and tokens[0].isdigit() and tokens[1] in _MONTHS_IN:
        month = first_month(int(tokens[0]), _MONTHS_IN[tokens[1]])
        return month if 1 <= month <= 12 else None
    return _MONTHS.get(tokens[0]) if len(tokens) == 1 else None


def first_month(part: int, months_per_part: int) -> int:
    """The month in which a numbered part of the year starts."""
    return (part - 1) * months_per_part + 1


def parse_day(cell: str) -> Day | None:
    """The numbers of a date without a clock."""
    tokens = _tokens(cell)
    shape = "".join(map(_shape_of, tokens))
    numbers = [int(token) for token in tokens if token.isdigit()]
    if "w" in shape:
        word = tokens[shape.index("w")]
        shape_of_rest = shape.replace("w", "", 1)
        if word in _MONTHS:
            return _with_month_name(_MONTHS[word], shape_of_rest, numbers, tokens)
        return _with_part_of_year(word, shape_of_rest, numbers)
    if tokens == [cell] and len(cell) == len("YYYYMM"):
        return Day("month", int(cell[:4]), int(cell[4:]))
    if tokens == [cell] and len(cell) == len("YYYYMMDD"):
        return Day("day", int(cell[:4]), int(cell[4:6]), int(cell[6:]))
    # Numbers with commas or only spaces between them are more likely several values than a date.
    if "," in cell or (" " in cell and not re.search(r"[./年-]", cell)):
        return None
    if shape == "Ynn":
        return Day("day", numbers[0], numbers[1], numbers[2])
    if shape in ("Yn", "nY"):
        return Day("month", numbers[shape.index("Y")], numbers[shape.index("n")])
    if shape == "nnY" or (shape == "nnn" and len(tokens[2]) == 2):
        return Day("either", numbers[2], numbers[0], numbers[1], short_year=shape == "nnn")
    return None


def _shape_of(token: str) -> str:
    """A letter for a token: w for a word, Y for four digits, n for one or two, and ? for any other number."""
    if token.isalpha():
        return "w"
    if len(token) == 4:
        return "Y"
    return "n" if len(token) <= 2 else "?"


def _with_month_name(month: int, shape: str, numbers: list[int], tokens: list[str]) -> Day | None:
    """Dates such as Jan 2024, Jan-24 and 31 January 2024."""
    if shape == "Y":
        return Day("month", numbers[0], month)
    if shape == "n" and any(len(token) == 2 for token in tokens):
        return Day("month", numbers[0], month, short_year=True)
    if shape == "Yn":
        return Day("day", numbers[0], month, numbers[1])
    if shape in ("nY", "nn"):
        return Day("day", numbers[1], month, numbers[0], short_year=shape == "nn")
    return None


def _with_part_of_year(word: str, shape: str, numbers: list[int]) -> Day | None:
    """Dates such as 2024M03, Q1 2024, 1Q24 and 2024-W05."""
    short_year = shape == "nn" and word == "q"
    if shape == "Yn" or (short_year and numbers[0] > 4):
        year, part = numbers
    elif shape == "nY" or short_year:
        part, year = numbers
    else:
        return None
    if word in _MONTHS_IN:
        form = "month" if word == "m" else f"{_MONTHS_IN[word]} months"
        return Day(form, year, first_month(part, _MONTHS_IN[word]), short_year=short_year)
    return Day("week", year, 1, part) if word == "w" else None


def parse_clock(cell: str) -> tuple[float, float] | None:
    """Seconds since midnight, and seconds ahead of UTC or NaN. An empty cell is midnight."""
    clock = _CLOCK.fullmatch(cell.translate(PLAIN_FORMS).lower() or "0:00")
    if not clock or (clock["zone"] and clock["zone"] not in _ZONES):
        return None
    hour = int(clock["hour"])
    if hour > (12 if clock["am_pm"] else 24):
        return None
    if clock["am_pm"]:
        hour = hour % 12 + (12 if clock["am_pm"] == "p" else 0)
    second = float((clock["second"] or "0").replace(",", "."))
    return 3600 * hour + 60 * int(clock["minute"]) + second, _utc_offset(clock)


def _utc_offset(clock: re.Match[str]) -> float:
    if clock["sign"]:
        seconds = 3600 * int(clock["offset_hours"]) + 60 * int(clock["offset_minutes"] or 0)
        return -seconds if clock["sign"] == "-" else seconds
    return 3600.0 * _ZONES[clock["zone"]] if clock["zone"] else float("nan")


def is_clock(cell: str) -> bool:
    """Whether a cell is a time of day alone."""
    return bool(cell and parse_clock(cell))


def is_date(cell: str) -> bool:
    """Whether a cell is spelt like a date, with or without a clock."""
    parts = re.match(DATE_AND_CLOCK, cell) if len(cell) < 80 else None
    return bool(parts and parse_day(parts["date"]))
