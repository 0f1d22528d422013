"""One label that was typed in several ways, such as North and NORTH, or é as one character and as two."""

import unicodedata
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from qarima.base.arrays import Integers

_MOST_SHOWN = 3


def plain_spelling(label: str) -> str:
    """What all the ways to type a label have in common."""
    return " ".join(unicodedata.normalize("NFKC", label).casefold().split())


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


def _shown(labels: Sequence[Any], groups: list[list[int]]) -> str:
    """Spellings that look the same are shown by their code points."""

    def spelt(group: list[int]) -> str:
        look_alike = len({unicodedata.normalize("NFC", labels[at]) for at in group}) < len(group)
        return " and ".join((ascii if look_alike else repr)(labels[at]) for at in group)

    more = f" (and {len(groups) - _MOST_SHOWN:,} more such)" if len(groups) > _MOST_SHOWN else ""
    return "; ".join(map(spelt, groups[:_MOST_SHOWN])) + more
