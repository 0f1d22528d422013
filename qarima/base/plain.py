"""Turning values into what JSON can hold."""

import json
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np


def plain(value: Any, convert: Callable[[Any], Any], *, keep_nan: bool = True) -> Any:
    """`value` as dicts, lists, text, numbers, booleans and None.

    Args:
        value: Anything, nested to any depth.
        convert: Gives a simpler form of any other kind of value, such as an array or an SDK's object.
        keep_nan: False turns NaN and infinity into None, as strict JSON requires.
    """

    def walk(item: Any) -> Any:
        if isinstance(item, np.bool_ | np.integer | np.floating | np.str_):
            item = item.item()
        if isinstance(item, float) and not keep_nan and not math.isfinite(item):
            return None
        if item is None or isinstance(item, str | int | float):
            return item
        if isinstance(item, Mapping):
            return {_as_key(key): walk(entry) for key, entry in item.items()}
        if isinstance(item, list | tuple):
            return [walk(entry) for entry in item]
        return walk(convert(item))

    return walk(value)


def _as_key(key: object) -> str:
    if isinstance(key, str):
        return key
    return json.dumps(key) if key is None or isinstance(key, int | float) else str(key)
