"""Which seasons and events a fit has, and the warnings about them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from qarima.base.errors import warn
from qarima.data.observations import Observations
from qarima.data.terms.base import TermCoefficients, Terms
from qarima.data.terms.events import Events
from qarima.data.terms.holidays import Holidays, holiday_terms
from qarima.data.terms.seasons import Fourier, Profile, season_terms
from qarima.data.terms.steps import Steps, year_of

_MOST_NAMED = 5


@dataclass(frozen=True)
class Seasons:
    """The lengths of a fit's seasons."""

    own: int
    """That of the ARIMA model's seasonal lags."""
    others: tuple[float, ...] = ()
    """Those that are terms."""

    @classmethod
    def of(cls, terms: Terms, own: int) -> "Seasons":
        """Those that a fit was given or considered."""
        return cls(own, tuple(term.length for term in terms.members if isinstance(term, Profile | Fourier)))

    @property
    def as_argument(self) -> int | list[float]:
        """The `season_length` that gives the same terms."""
        return sorted({self.own, *self.others}) if self.others else self.own


def seen_twice(lengths: Sequence[float], data: Observations) -> list[float]:
    """The seasons that the series is long enough for."""
    return [length for length in lengths if data.known_length >= 2 * int(length)]


def terms_of(
    seen: Observations, own: int, others: Sequence[float], holidays: Sequence[Holidays], *, has_lags: bool
) -> Terms:
    """Where the model has no seasonal lags, its own season is a term too, if it is one of several."""
    seasons = season_terms([own, *others], own if has_lags else 1) if others else []
    events = holiday_terms(holidays, Steps(seen.timeline, 0, len(seen.values))) if holidays else []
    return Terms.of([*seasons, *events], seen.timeline, own)


def warn_of_long_seasons(lengths: Sequence[float], data: Observations) -> None:
    """For those of several seasons that are left out."""
    for length in sorted(set(lengths) - set(seen_twice(lengths, data))):
        warn(
            f"The season of {length:g} is too long, and is left out: finding one needs {2 * int(length):,} values, and "
            f"the series has {data.known_length:,}. Drop it from season_length to silence this."
        )


def warn_of_unseen_events(terms: Terms, seen: Observations) -> None:
    """Name the events that fall on no known value, since nothing can be learnt of them."""
    events = [term for term in terms.members if isinstance(term, Events)]
    if not events:
        return
    first, end = terms.steps(0, len(seen.values)).days_covered
    first, rows = np.unique(first[~np.isnan(seen.values)], return_index=True)
    end = end[~np.isnan(seen.values)][rows]
    unseen = [term for term in events if not term.counts(first, end).any()]
    names = [repr(term.names[0]) if term.listed_until is None else "any public holiday" for term in unseen]
    if names:
        more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        warn(
            f"The series has no value on {', '.join(names[:_MOST_NAMED])}{more}, so the forecast has no effect for "
            "that. Check the dates, or give more history."
        )


def warn_of_absorbed(terms: Terms, coefficients: TermCoefficients, seen: Observations) -> None:
    """Name the regressors that only repeat with a profile, which has taken their effect."""
    lengths = [term.length for term, _ in terms.fitted(coefficients) if isinstance(term, Profile)]
    if not lengths or not seen.regressor_names:
        return
    length, columns = max(lengths), np.where(np.isnan(seen.values)[:, None], np.nan, seen.regressors)
    spans = np.ptp(seen.regressors, axis=0)
    repeats = (spans > 0) & ~(np.abs(columns[length:] - columns[:-length]) > 1e-9 * spans).any(axis=0)
    if repeats.any():
        names = ", ".join(map(repr, compress(seen.regressor_names, repeats)))
        warn(
            f"The season of {length} includes the effect of {names} of X, which only repeats with it, so the "
            "coefficient means nothing. Drop that from X, or give season_length as one number."
        )


def warn_of_unlisted_years(terms: Terms, last_step: int) -> None:
    """For a forecast that passes the end of a country's list of holidays."""
    years = [term.listed_until for term in terms.members if isinstance(term, Events) and term.listed_until]
    if years and year_of(terms.steps(last_step, 1).days_covered[0][0]) > min(years):
        warn(f"The model knows the holidays up to {min(years)}, and forecasts later years without them.")
