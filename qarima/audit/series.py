"""Finding the series that a fit was made from, of which a journal holds only a digest."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from qarima.audit.entries import StoredFit
from qarima.base.errors import DataError
from qarima.compat.revision_2 import reread
from qarima.data.datasets import DATASETS, load_dataset
from qarima.data.observations import Observations, observe
from qarima.estimator.preparing import data_digest


class SeriesFinder:
    """Looks among the given series, their leading parts, and then those of the bundled data sets."""

    def __init__(self, given: Sequence[Observations]) -> None:
        self.given = [form for data in given for form in _with_and_without_regressors(data)]
        self.given += [
            form for data in given for old in _as_read_before(data) for form in _with_and_without_regressors(old)
        ]
        self._given_by_digest = {data_digest(data): data for data in self.given}
        self._lengths_tried: set[int] = set()
        self.found_given = False
        """Whether any fit so far was made from the given series."""

    def find(self, fit: StoredFit) -> Observations | None:
        """The fit's series and regressors, if they are at hand."""
        if fit.data not in self._given_by_digest and fit.length not in self._lengths_tried:
            self._lengths_tried.add(fit.length)
            self._given_by_digest |= _heads(self.given, fit.length)
        if fit.data in self._given_by_digest:
            self.found_given = True
            return self._given_by_digest[fit.data]
        return _heads(self._bundled, fit.length).get(fit.data)

    @cached_property
    def _bundled(self) -> list[Observations]:
        return [observe(load_dataset(name)) for name in DATASETS]


def _as_read_before(data: Observations) -> Iterator[Observations]:
    with suppress(DataError):
        if (former := reread(data)) is not data:
            yield former


def _with_and_without_regressors(data: Observations) -> Iterator[Observations]:
    yield data
    if data.regressor_names:
        yield replace(data, regressors=data.regressors[:, :0], codings=(), given=None)


def _heads(series: Sequence[Observations], length: int) -> dict[str, Observations]:
    heads = (data.head(length) for data in series if len(data.values) >= length)
    return {data_digest(head): head for head in heads}
