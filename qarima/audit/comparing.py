"""Where an outcome that was derived again departs from the stored one."""

import math
from collections.abc import Iterator
from typing import Any

from qarima.estimator.saved.schema import SavedOutcome
from qarima.estimator.saved.selections import selection_fields
from qarima.pipeline.records import Selection

# Machines round differently. Shot noise is far larger than this.
_RELATIVE, _ABSOLUTE = 1e-6, 1e-9
# The counts give neither of the first two, and the wording of the third may change between versions.
_NOT_COMPARED = {"provenance", "usage", "reasons"}


def differences(stored: SavedOutcome, selection: Selection) -> Iterator[str]:
    """A few words on each value that differs."""
    derived = SavedOutcome(provenance={}, usage=stored.usage, **selection_fields(selection))
    derived_fields = derived.model_dump(exclude=_NOT_COMPARED)
    for name, value in stored.model_dump(exclude=_NOT_COMPARED).items():
        yield from plain_differences(name, value, derived_fields[name])


def plain_differences(place: str, stored: Any, derived: Any) -> Iterator[str]:
    """The same for any values that JSON can hold."""
    if isinstance(stored, dict) and isinstance(derived, dict):
        for name in stored | derived:
            yield from plain_differences(f"{place}.{name}", stored.get(name), derived.get(name))
    elif isinstance(stored, list | tuple) and isinstance(derived, list | tuple):
        if len(stored) != len(derived):
            yield f"{place} has {len(stored)} items, and the counts give {len(derived)}"
            return
        for index, pair in enumerate(zip(stored, derived, strict=True)):
            yield from plain_differences(f"{place}[{index}]", *pair)
    elif isinstance(stored, float) and isinstance(derived, float):
        # A variance is in the series' units squared, so no size of it is negligible.
        absolute = 0.0 if place.endswith("sigma2") else _ABSOLUTE
        if not math.isclose(stored, derived, rel_tol=_RELATIVE, abs_tol=absolute):
            yield f"{place} is {stored:.9g}, and the counts give {derived:.9g}"
    elif stored != derived:
        yield f"{place} is {stored!r:.40}, and the counts give {derived!r:.40}"
