"""JSON and JSON Lines, as cells of text. The table may lie anywhere in the document."""

import json
import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from qarima.base.errors import DataError
from qarima.reading.grid import FEWEST_ROWS, Grid, lists_of
from qarima.reading.limits import require_rows, require_size
from qarima.reading.names import chosen_name
from qarima.reading.options import Options, listed
from qarima.reading.times.calendar import is_date

Record = dict[str, str]

# White space, and the comments and code fences that come with a copied document.
_SPACE = re.compile(r"(?:[\s\ufeff]+|//[^\n]*|```[a-z]*)*+")
# An object, or an array that starts with a value. A heading such as [Date] or [2024] does not match.
_START = re.compile(_SPACE.pattern + r'(\{\s*["}]|\[\s*([\[{"]|null|NaN|\]\s*$|-?[\d.eE+-]+\s*,))')
_LIKE_THOUSANDS = re.compile(r"-?\d{1,3}\.\d{3}")
# Values such as "987", "1.002.300" and "1.150,5". Beside them, "1.020" may well be a thousand and twenty.
_HINT_OF_THOUSANDS = re.compile(r'"\s*-?(?:[1-9]\d\d|\d{1,3}(?:\.\d{3}){2,}|\d[\d.]*,\d+)\s*"(?!\s*:)')
_DOTNET_TIME = re.compile(r"/Date\((-?\d{1,14})(?:[+-]\d{4})?\)/", re.ASCII)
# Parsed JSON takes about this many times the memory of the same cells in Arrow.
_COST_OF_A_VALUE = 5
# A shorter list within a record is more likely its coordinates than a series.
_FEWEST_BARE_VALUES = 8


def is_json(text: str) -> bool:
    """Whether text starts as JSON does."""
    return bool(_START.match(text[:1000]))


def split_json(text: str, sheet: str | int | None, options: Options) -> Grid:
    """The keys as row 0, and a row for each record. `sheet` chooses among several tables by their paths."""
    require_size(cells=_COST_OF_A_VALUE * text.count(","), state=f"with each JSON value as {_COST_OF_A_VALUE}")
    try:
        document = _parse(text)
        _refuse_cube(document)
        records = _chosen(dict(_tables(document, "")), sheet)
    except RecursionError:
        raise DataError("Its JSON is nested too deeply.") from None
    keys = list(dict.fromkeys(chain.from_iterable(records)))
    require_size(sum(sum(map(len, record.values())) for record in records), len(keys) * len(records))
    require_rows(len(records), len(keys), options)
    names = [] if all(key.startswith("#") for key in keys) else [key.removeprefix("#") for key in keys]
    rows = ([record.get(key) or "" for key in keys] for record in records)
    if not options.decimal and not _HINT_OF_THOUSANDS.search(text):
        # Many services quote plain numbers. Other strings are left to their column, as in a text file.
        rows = ([_with_certain_point(cell) for cell in row] for row in rows)
    try:
        return Grid.of_lists(lists_of(chain([names], rows)), np.arange(len(records) + 1), has_names=bool(names))
    except UnicodeError:
        raise DataError("Its JSON has an escape that is not a character.") from None


def _with_certain_point(number: str) -> str:
    """1.234 as 1.234e0, whose point cannot be read as a thousands mark."""
    return number + "e0" if _LIKE_THOUSANDS.fullmatch(number) else number


def _parse(text: str) -> Any:
    """One document, or the list of those that follow each other. Numbers stay text."""
    decoder = json.JSONDecoder(parse_float=_with_certain_point, parse_int=str, parse_constant=str)
    documents, at = [], 0
    while (space := _SPACE.match(text, at)) and space.end() < len(text):
        try:
            document, at = decoder.raw_decode(text, space.end())
        except json.JSONDecodeError as error:
            raise DataError(f"Its JSON is damaged on line {error.lineno}: {error.msg}. Correct it.") from None
        documents.append(document)
    return documents[0] if len(documents) == 1 else documents


def _refuse_cube(document: Any) -> None:
    """JSON-stat and SDMX-JSON list the values of all series in one run, apart from their times."""
    levels = [document, *document.values()] if isinstance(document, dict) else []
    if any(
        isinstance(level, dict) and ("dataSets" in level or {"dimension", "value"} <= level.keys()) for level in levels
    ):
        raise DataError("It is JSON-stat or SDMX-JSON, whose values lie apart from their times. Download it as CSV.")


def _chosen(tables: dict[str, list[Record]], sheet: str | int | None) -> list[Record]:
    """The table that `sheet` names, or else the only one that has figures in several rows."""
    sizes = {path: len(records) for path, records in tables.items() if _has_figures(records)}
    if not sizes and sheet is None:
        raise DataError("Its JSON holds no table of numbers. Expected a list of records, or a list for each column.")
    likely = [path for path in sizes if sizes[path] >= FEWEST_ROWS] or sorted(sizes, key=lambda at: -sizes[at])[:1]
    return tables[chosen_name("table", sheet, list(tables), likely)]


def _has_figures(records: list[Record]) -> bool:
    return any(map(_has_digits, records[:: len(records) // 100 + 1]))


def _tables(node: Any, path: str) -> Iterator[tuple[str, list[Record]]]:
    """The tables at or below a node, with their paths."""
    records = _of_list(node) if isinstance(node, list) else _of_object(node) if isinstance(node, dict) else []
    if records:
        yield path or "top", records
    elif isinstance(node, dict | list):
        for key, child in node.items() if isinstance(node, dict) else enumerate(node, 1):
            yield from _tables(child, f"{path}.{key}" if path else str(key))


def _of_list(items: list[Any]) -> list[Record]:
    """Records, rows or bare values. A key that starts with # stands for a column without a name."""
    if all(map(_is_scalar, items)):
        return [{"#": _cell(item) or "NA"} for item in items]
    if all(isinstance(item, list) and all(map(_is_scalar, item)) for item in items):
        return [{f"#{at}": _cell(cell) for at, cell in enumerate(item)} for item in items]
    if len(items) == 1 or not all(isinstance(item, dict) for item in items):
        return []
    records: list[Record] = []
    for item in items:
        # A record that holds a table, such as a series with its name, labels each of that table's rows.
        own, (rows, *further) = _flat(item), list(_inner_tables(item)) or [[{}]]
        if further:
            return []
        require_size(cells=_COST_OF_A_VALUE * len(own) * (len(records) + len(rows)))
        records += [own | row for row in rows]
    return records


def _inner_tables(record: dict[str, Any]) -> Iterator[list[Record]]:
    if not all(map(_is_scalar, record.values())):
        for _, rows in _tables(record, ""):
            if len(rows) >= (FEWEST_ROWS if len(rows[0]) > 1 else _FEWEST_BARE_VALUES) and _has_figures(rows):
                yield rows


def _of_object(node: dict[str, Any]) -> list[Record]:
    """An object whose keys are times, or that has a list or such an object for each column."""
    if _is_keyed_by_time(node):
        return [record for key, child in node.items() for record in _under_key(key, child)]
    names, rows = node.get("columns", node.get("column_names")), node.get("data")
    if isinstance(names, list) and isinstance(rows, list) and all(isinstance(row, list) for row in rows):
        records = [dict(zip(map(_cell, names), map(_cell, row), strict=False)) for row in rows]
        index = node.get("index")
        if isinstance(index, list) and len(index) == len(rows):
            return [{"#": _cell(label)} | record for label, record in zip(index, records, strict=True)]
        return records
    columns = {key: child for key, child in node.items() if _is_column(child)}
    length = max(map(len, columns.values()), default=0)
    has_longer_child = any(not _is_scalar(child) and len(child) > length for child in node.values())
    has_longer_child |= any(len(child) > length for _, child in _lists_within(node, ""))
    if has_longer_child or length < 2 or not any(_has_digits(child) for child in columns.values()):
        return []
    keyed = {key: child for key, child in columns.items() if isinstance(child, dict)}
    if keyed:
        labels = dict.fromkeys(chain.from_iterable(keyed.values()))
        require_size(cells=_COST_OF_A_VALUE * len(labels) * len(keyed))
        return [{"#": label} | {key: _cell(child.get(label)) for key, child in keyed.items()} for label in labels]
    columns |= {key: child for key, child in _lists_within(node, "") if len(child) == length}
    lengths = {key: len(child) for key, child in columns.items() if len(child) > length / 2}
    if len(set(lengths.values())) > 1:
        raise DataError(f"Its JSON lists {listed(list(lengths))} differ in length, so their rows cannot be matched.")
    return [{key: _cell(columns[key][at]) or "NA" for key in lengths} for at in range(length)]


def _under_key(key: str, node: Any) -> list[Record]:
    """What a time or a number holds: a value, one row, or a table whose rows it labels."""
    if _is_scalar(node):
        return [{"#": key, "value": _cell(node)}]
    if isinstance(node, dict):
        is_table = len(node) > 1 and all(map(is_date, node))
        return [{"key": key} | row for row in _of_object(node)] if is_table else [{"#": key} | _flat(node)]
    if all(map(_is_scalar, node)):
        return [{"#": key} | {f"#{at}": _cell(cell) for at, cell in enumerate(node)}]
    return [{"key": key} | row for row in _of_list(node)]


def _lists_within(node: Any, path: str) -> Iterator[tuple[str, list[Any]]]:
    """The lists of values at any depth, since the times may lie a level above the values."""
    if isinstance(node, dict):
        for key, child in node.items():
            yield from _lists_within(child, f"{path}.{key}" if path else key)
    elif isinstance(node, list) and all(map(_is_scalar, node)):
        yield path, node
    elif isinstance(node, list) and len(node) == 1:
        yield from _lists_within(node[0], path)


def _is_column(node: Any) -> bool:
    if isinstance(node, dict):
        return _is_keyed_by_time(node) and all(map(_is_scalar, node.values()))
    return isinstance(node, list) and all(map(_is_scalar, node))


def _has_digits(column: Any) -> bool:
    values = column.values() if isinstance(column, dict) else column
    return any(re.match(r"[-+]?\d", _cell(value)) for value in values)


def _is_keyed_by_time(node: dict[str, Any]) -> bool:
    """Whether the keys are times or row numbers. A name such as "1. open" is neither."""
    return len(node) > 1 and all(re.fullmatch(r"-?\d[\d\WTZQMWH]*", key) or is_date(key) for key in node)


def _flat(record: dict[str, Any], prefix: str = "") -> Record:
    """The record's values, and those of objects within it under names such as country.id."""
    cells = {}
    for key, value in record.items():
        if _is_scalar(value):
            cells[prefix + key] = _cell(value)
        elif isinstance(value, dict) and not _is_keyed_by_time(value):
            cells |= _flat(value, f"{prefix}{key}.")
    return cells


def _is_scalar(node: Any) -> bool:
    return not isinstance(node, dict | list)


def _cell(value: Any) -> str:
    if isinstance(value, str):
        if dotnet_time := _DOTNET_TIME.fullmatch(value):
            return str(np.datetime64(int(dotnet_time[1]), "ms")) + "Z"
        return value
    return str(value).lower() if isinstance(value, bool) else ""
