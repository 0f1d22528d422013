"""One label that was typed in several ways, such as North and NORTH, or é as one character and as two."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from qarima.base.arrays import Integers
from qarima.base.errors import warn
from qarima.data.dummies import YES_AND_NO, Coding

_MOST_SHOWN = 3
# On Latin and Greek letters, and on the Russian ye. Elsewhere a combining mark makes another character.
_ACCENTS = re.compile("(?<=[a-z\u03b1-\u03c9\u0435])[\u0300-\u036f]+")
# Typographic dashes and quotes, the dotless i of Turkish, and the soft hyphen and other invisible characters.
_AS_TYPED = str.maketrans("‐‑‒–—−‘’ʼ“”ı", "------'''\"\"i", "\u00ad\u200b\u200c\u200d\u200e\u200f\u2060\ufeff")


def folded(text: str) -> str:
    """Text without case, accents, typography or extra spaces."""
    if not text.isascii():
        text = _ACCENTS.sub("", unicodedata.normalize("NFKD", text).casefold()).translate(_AS_TYPED)
    return " ".join(text.lower().split())


def plain_spelling(label: str) -> str:
    """What all the ways to type a label have in common."""
    return folded(label).removesuffix(".")


def main_spellings(
    labels: Sequence[Any],
    codes: Integers,
    where: str,
    warn: Callable[[str], None],
    places: Callable[[], Integers] | None = None,
) -> Integers:
    """For each label, the number of its commonest spelling. `codes` says which label each row has.

    `places` numbers the rows by their times. Labels that share a time name different series, and stay apart.
    """
    alike: dict[str, list[int]] = {}
    for number, label in enumerate(labels):
        if isinstance(label, str):
            alike.setdefault(plain_spelling(label), []).append(number)
    main, groups = np.arange(len(labels)), [group for group in alike.values() if len(group) > 1]
    if not groups:
        return main
    counts = np.bincount(codes, minlength=len(labels))
    for group in groups:
        main[group] = group[counts[group].argmax()]
    clashing: set[int] = set()
    if places:
        label, place = np.unique([codes, places()], axis=1)
        pairs, sharers = np.unique([main[label], place], axis=1, return_counts=True)
        clashing = set(pairs[0, sharers > 1].tolist())
    apart = [group for group in groups if main[group[0]] in clashing]
    if joined := [group for group in groups if main[group[0]] not in clashing]:
        warn(f"In {where}, {_shown(labels, joined)} were taken for one label. To keep them apart, rename one.")
    if apart:
        warn(f"In {where}, {_shown(labels, apart)} were kept apart. If they name one series, spell them alike.")
    for group in apart:
        main[group] = group
    return main


def with_one_spelling(frame: pd.DataFrame, codings: Sequence[Coding] | None) -> pd.DataFrame:
    """Regressors with each category spelt one way: as the fit with these `codings` saw it, or as most rows have it."""
    levels = {coding.column: coding.levels for coding in codings or ()}
    for name in [name for name, column in frame.items() if column.dtype.kind not in "fiub"]:
        with suppress(TypeError):
            codes, found = pd.factorize(frame[name])
            labels = [label.strip() if isinstance(label, str) else label for label in found.tolist()]
            changes = _respellings(labels, codes[codes >= 0], levels.get(str(name)), f"column {name!r} of X")
            if changes:
                spelt = np.array([*(changes.get(label, label) for label in labels), None], dtype=object)[codes]
                frame = frame.assign(**{str(name): _like(frame[name], spelt)})
    return frame


def _respellings(labels: list[Any], codes: Integers, levels: tuple[str, ...] | None, where: str) -> dict[str, str]:
    texts = [label for label in labels if isinstance(label, str)]
    if levels is not None:
        known = {plain_spelling(level): level for level in levels}
        changes = {text: known.get(plain_spelling(text), text) for text in texts if text not in levels}
        changes = {text: level for text, level in changes.items() if text != level}
        if changes:
            pairs = [label for pair in changes.items() for label in pair]
            warn(
                f"In {where}, {_shown(pairs, np.arange(len(pairs)).reshape(-1, 2).tolist())} were taken for one label."
            )
        return changes
    if all(text.lower() in YES_AND_NO for text in texts):
        return {}
    numbers, distinct = pd.factorize(pd.Series(labels, dtype=object))
    main = main_spellings(distinct.tolist(), numbers[codes], where, warn)
    return {distinct[at]: distinct[to] for at, to in enumerate(main.tolist()) if at != to}


def _like(column: "pd.Series[Any]", labels: Any) -> Any:
    """Categories keep their order, which decides the baseline."""
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return labels
    used = set(labels)
    order = dict.fromkeys([*(label for label in column.dtype.categories if label in used), *filter(None, labels)])
    return pd.Categorical(labels, list(order))


def _shown(labels: Sequence[Any], groups: list[list[int]]) -> str:
    """Spellings that look the same are shown by their code points."""

    def spelt(group: list[int]) -> str:
        look_alike = len({unicodedata.normalize("NFC", labels[at]) for at in group}) < len(group)
        return " and ".join((ascii if look_alike else repr)(labels[at]) for at in group)

    more = f" (and {len(groups) - _MOST_SHOWN:,} more such)" if len(groups) > _MOST_SHOWN else ""
    return "; ".join(map(spelt, groups[:_MOST_SHOWN])) + more
