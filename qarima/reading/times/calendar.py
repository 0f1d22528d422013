"""One date or clock time, in any of its spellings."""

import re
from typing import NamedTuple

from qarima.data.spellings import folded
from qarima.reading.values.marks import IN_BRACKETS, SYMBOLS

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
_WEEKDAY = re.compile(
    r"^((mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|week (of|ending|starting)|w/[ce])\b\.?,? *"
)
_FILLERS = {"de", "of", "st", "nd", "rd", "th", "er", "to", "fy"}
# The months in a numbered part of the year: a month, a quarter (also trimestre, kwartaal), or a half (semester).
_MONTHS_IN = {"m": 1, "q": 3, "qtr": 3, "quarter": 3, "quartal": 3, "t": 3, "k": 3, "h": 6, "s": 6}
_MONTHS_IN |= {"mm": 1, "month": 1, "trimestre": 3, "trim": 3, "kwartaal": 3, "kvartal": 3, "half": 6, "semester": 6}
# Three months by their initials, as climate indices have them. DJF stands for its middle month, January.
_SEASONS = {"djfmamjjasondj"[at : at + 3]: at + 1 for at in range(12)}
# What surrounds a period: the prefixes of R and of databases, as in X1990 and FY1990, and a flag or a code after it.
_DECORATION = re.compile(
    rf"^(?:X|Y|YR|F|FY|CY) ?(?=\d{{4}}(?:\D|$))|^X(?=\d\d?\.\d)|(?:(?<=\d{{4}})(?:\.0| ?[eprfEPFA])|e0)$"
    rf"| ?(?:{SYMBOLS}|{IN_BRACKETS}|\[YR\d{{4}}\]|\[\d{{4}}\w*\]| \d\)|JJ00)$"
)
# The months that explain a quarter, as in "Quarter 1 (Jan to Mar) 2024".
_MONTHS_IN_BRACKETS = re.compile(r"\([a-z]{3,9}(?: to | ?- ?)[a-z]{3,9}\)")
_SHORT_FISCAL_YEAR = re.compile(r"FY ?'?(\d\d)(?!\d)", re.ASCII)
_YEAR_COLON_PART = re.compile(r"^(\d{4}):(?=q?\d\d?$)")
FROM_TO = re.compile(r" (?:[-–—]|to|bis) |–|--|/(?=\d{4}-\d)")
DAY, WEEK = 1 / 30, 1 / 4
"""In months."""
ROMAN = ["I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII"]
YEAR = r"(?:1[5-9]|2[01])\d\d"
"""1500 to 2199."""
FISCAL_YEAR = rf"{YEAR} ?[/–-] ?(?:\d\d){{1,2}}"
COMPACT_DATE = YEAR + r"(?:0[1-9]|1[0-2])(?:[0-3]\d)?"
"""202401 or 20240131."""
DATE_AND_COMPACT_CLOCK = (
    rf"({YEAR}(?:0[1-9]|1[0-2])[0-3]\d|\d{{4}}-\d\d-\d\d)[T :_]?([01]\d|2[0-4])([0-5]\d)?([0-5]\d)?(Z?)"
)
"""2024013112, 20240131T1230 or 2024-01-31T12."""
# Hours ahead of UTC.
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "est": -5, "edt": -4, "pst": -8, "pdt": -7}
_ZONES |= {"bst": 1, "mez": 1, "mesz": 2, "eet": 2, "eest": 3, "wet": 0, "west": 1, "cdt": -5, "mst": -7, "mdt": -6}

# Splits "2024-01-31T12:30" or "31 Jan 2024, 12:30" where the clock starts. It is text, since Arrow uses it too.
DATE_AND_CLOCK = r"^(?P<date>.*?)(?:(?:^|,? +|T)(?P<clock>\d\d?:\d\d.*))?$"
CLOCK_TO_CLOCK = r"(\d\d?:\d\d(?::\d\d)?) ?[-–] ?\d\d?:\d\d(?::\d\d)?"
_CLOCK = re.compile(
    r"(?P<hour>\d\d?):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?"
    r" ?(?:(?P<am_pm>[ap])\.?m\.?)?"
    r" ?\(?(?P<zone>[a-z]*)\)?"
    r"(?:(?P<sign>[+-])(?P<offset_hours>[01]?\d):?(?P<offset_minutes>[0-5]\d)?)?"
)


class Day(NamedTuple):
    """A date's numbers, which may not make a real date."""

    length: float
    """Of its period, in months. For a `WEEK`, `day` holds the week."""
    year: int
    month: int
    day: int = 1
    short_year: bool = False
    in_either_order: bool = False
    """As in 01/02/2024. Then `month` and `day` are in the order written."""


class PartOfYear(NamedTuple):
    """A part of a year. Its first month is 13 for the average that some offices list as M13 or Q5."""

    month: int
    length: int
    """In months."""


def undecorated(cell: str) -> str:
    """A period without the prefix, flag or code around it: X1990, 1990*, 1990 (p) and 1990 [YR1990] are 1990."""
    if "FY" in cell:
        cell = _SHORT_FISCAL_YEAR.sub(lambda year: f"FY{19 if year[1] > '50' else 20}{year[1]}", cell)
    return _DECORATION.sub("", cell)


def _tokens(cell: str) -> list[str]:
    """The words and numbers of a date, without its weekday and fillers. Empty if the cell cannot be one."""
    text = _WEEKDAY.sub("", folded(undecorated(cell)))
    text = _YEAR_COLON_PART.sub(r"\1-", _MONTHS_IN_BRACKETS.sub("", text))
    if len(text) > 50 or not re.fullmatch(r"[a-z0-9][a-z0-9 ./,'_年月日-]*", text):
        return []
    return [token for token in re.findall(r"[0-9]+|[a-z]+", text) if token not in _FILLERS]


def part_of_year(cell: str) -> PartOfYear | None:
    """A part of the year, such as März, M03, Q2, Jan-Mar or DJF."""
    tokens = _tokens(cell)
    if len(tokens) == 1 and tokens[0] in _MONTHS:
        return PartOfYear(_MONTHS[tokens[0]], 1)
    if len(tokens) == 1 and tokens[0] in _SEASONS:
        return PartOfYear(_SEASONS[tokens[0]], 3)
    if len(tokens) != 2:
        return None
    number, word = sorted(tokens)  # A number sorts before a word, so Q2 and 2Q come out alike.
    if number.isdigit() and word in _MONTHS_IN:
        return numbered_part(int(number), _MONTHS_IN[word])
    return _run_of_months(tokens)


def numbered_part(number: int, length: int) -> PartOfYear | None:
    """The part of that number among those of `length` months. The one after the last stands for the whole year."""
    month = first_month(number, length)
    if month == 13:
        return PartOfYear(month, 12)
    return PartOfYear(month, length) if 1 <= month <= 12 else None


def _run_of_months(words: list[str]) -> PartOfYear | None:
    if not all(word in _MONTHS for word in words):
        return None
    first, last = (_MONTHS[word] for word in words)
    return PartOfYear(first, (last - first) % 12 + 1)


def first_month(part: int, months_per_part: int) -> int:
    """The month in which a numbered part of the year starts."""
    return (part - 1) * months_per_part + 1


def parse_day(cell: str) -> Day | None:
    """The numbers of a date without a clock. An interval stands for its start."""
    ends = [_parse_one_day(end.strip()) for end in FROM_TO.split(cell, maxsplit=1)]
    return ends[0] if len(ends) == 1 or all(ends) else _parse_one_day(cell)


def _parse_one_day(cell: str) -> Day | None:
    """The year has four digits and stands first or last among the numbers. Or it has two and stands last."""
    compact = re.fullmatch(r"([0-9]{4})([0-9]{2})([0-9]{2})?", cell)
    tokens = list(filter(None, compact.groups())) if compact else _tokens(cell)
    words, digits = list(filter(str.isalpha, tokens)), list(filter(str.isdigit, tokens))
    if words == ["q"] and len(digits) == 2 and int(digits[0]) > 4:
        digits.reverse()  # 24Q1.
    lengths = "".join(str(min(len(number), 5)) for number in digits)
    if not re.fullmatch("4[12]*|[12]*[24]", lengths):
        return None
    numbers, short = list(map(int, digits)), "4" not in lengths
    year = numbers.pop(lengths.find("4"))
    # Numbers with commas or only spaces between them are more likely several values than a date.
    are_joined = "," not in cell and (" " not in cell or re.search(r"[./年-]", cell))
    match words, numbers:
        case [], [month, day] if are_joined:
            return Day(DAY, year, month, day, short, in_either_order=lengths[0] != "4")
        case [], [month] if are_joined and not short:
            return Day(1, year, month)
        case [word], [] | [_] if word in _MONTHS:
            return Day(DAY if numbers else 1, year, _MONTHS[word], (numbers or [1])[0], short)
        case [word], [part] if word in _MONTHS_IN and (word == "q" or not short):
            return Day(_MONTHS_IN[word], year, first_month(part, _MONTHS_IN[word]), short_year=short)
        case ["w" | "wk" | "week" | "kw"], [week] if not short:
            return Day(WEEK, year, 1, week)
        case [_, _], [] if not short and tokens[1].isalpha() and (months := _run_of_months(words)):
            # The year belongs to the month beside it, so Nov-Jan 2024 starts in 2023.
            return Day(months.length, year - (tokens[2].isdigit() and months.month + months.length > 13), months.month)
    return None


def parse_clock(cell: str) -> tuple[float, float] | None:
    """Seconds since midnight, and seconds ahead of UTC or NaN. An empty cell is midnight."""
    clock = _CLOCK.fullmatch(folded(cell) or "0:00")
    if not clock or (clock["zone"] and clock["zone"] not in _ZONES):
        return None
    hour = int(clock["hour"])
    if hour > (12 if clock["am_pm"] else 24):
        return None
    if clock["am_pm"]:
        hour = hour % 12 + (12 if clock["am_pm"] == "p" else 0)
    second = float((clock["second"] or "0").replace(",", "."))
    seconds = 3600 * hour + 60 * int(clock["minute"]) + second
    offset = 3600.0 * _ZONES.get(clock["zone"], float("nan"))
    if clock["sign"]:
        offset = int(clock["sign"] + "1") * (3600 * int(clock["offset_hours"]) + 60 * int(clock["offset_minutes"] or 0))
    # 24:00 is the end of a day, and there is no later time.
    return (seconds, offset) if seconds <= 24 * 3600 else None


def is_clock(cell: str) -> bool:
    """Whether a cell is a time of day alone, or an interval between two."""
    return bool(cell and (parse_clock(cell) or re.fullmatch(CLOCK_TO_CLOCK, cell)))


def is_date(cell: str) -> bool:
    """Whether a cell is spelt like a date, with or without a clock."""
    parts = re.match(DATE_AND_CLOCK, cell) if len(cell) < 80 else None
    return bool(parts and (parse_day(parts["date"]) or re.fullmatch(DATE_AND_COMPACT_CLOCK, cell)))


def is_year(cell: str) -> bool:
    """Whether a cell is a year, or a fiscal year such as 2019/20."""
    text = undecorated(cell)
    if re.fullmatch(FISCAL_YEAR, text):
        return str(int(text[:4]) + 1).endswith(text[4:].lstrip(" /–-"))
    return bool(re.fullmatch(YEAR, text))
