"""Estimating all of a fit's terms, and handing what is left to a method."""

from dataclasses import dataclass, replace

import numpy as np

from qarima.base.arrays import Floats
from qarima.data.terms.base import NO_TERMS, ColumnTerm, Term, TermCoefficients
from qarima.data.terms.seasons import Fourier, Profile
from qarima.execution import Routine
from qarima.pipeline.records import FitInput, Selection
from qarima.pipeline.terms.profiles import fit_profile
from qarima.pipeline.terms.regression import regress_on_terms

# However many coefficients a short series has, they widen its intervals no more than this share would.
_MOST_FIXED = 0.75


@dataclass(frozen=True, eq=False)
class Removal:
    """A series without its terms, and what it takes to put them back."""

    rest: FitInput
    coefficients: TermCoefficients = ()
    inflation: float = 1.0
    """The variance of future errors over that of past ones, which the terms were fitted to."""
    reason: str = ""
    profile_length: int = 0
    """That of the longest profile that was kept."""
    beta: Floats | None = None
    """First coefficients of the regressors, which are still in `rest`."""

    def restored(self, selection: Selection) -> Selection:
        """The models of `rest`, as models of the series."""
        candidates = tuple(
            replace(
                candidate,
                model=replace(candidate.model, sigma2=candidate.model.sigma2 * self.inflation),
                term_coefficients=self.coefficients,
            )
            for candidate in selection.candidates
        )
        reasons = {"seasons": self.reason, **selection.reasons} if self.reason else selection.reasons
        return replace(selection, candidates=candidates, reasons=reasons)


def remove_terms(fit_input: FitInput) -> Routine[Removal]:
    """First the terms that are columns, beside the regressors, and then each profile from what those leave."""
    terms, steps = fit_input.terms.members, fit_input.terms.steps(0, len(fit_input.values))
    columns = [term for term in terms if isinstance(term, ColumnTerm)]
    profiles = [term for term in terms if isinstance(term, Profile)]
    found: dict[Term, Floats] = {}
    rest, beta, inflation = fit_input.values, np.zeros(fit_input.regressors.shape[1]), 1.0
    if columns or len(beta):
        has_own_season = fit_input.seasonal_order is None or any(fit_input.seasonal_order)
        longest = max([fit_input.season_length if has_own_season else 1, *(term.length for term in profiles)])
        regression = yield from regress_on_terms(fit_input, columns, longest)
        found, beta = dict(zip(columns, regression.coefficients, strict=True)), regression.beta
        rest = rest - sum(term.effect(found[term], steps) for term in columns)
        share = min(regression.share_fixed, _MOST_FIXED)
        inflation = (1 + share) / (1 - share)
    for term in profiles:
        profile = fit_profile(term, rest - fit_input.regressors @ beta, steps.on_wall_clock(term.length))
        found[term], inflation = profile.values, inflation * profile.inflation
        rest = rest - term.effect(profile.values, steps)
    return Removal(
        replace(fit_input, values=rest, terms=NO_TERMS),
        tuple(found[term] for term in terms),
        inflation,
        " ".join(_verdict(term, found[term]) for term in terms if isinstance(term, Profile | Fourier)),
        max((term.length for term in profiles if found[term].any()), default=0),
        beta,
    )


def _verdict(term: Profile | Fourier, coefficients: Floats) -> str:
    if not coefficients.any():
        return f"The data do not support a season of {term.length:g}, so it is left out."
    if isinstance(term, Profile):
        return f"The season of {term.length} is a profile of its means."
    pairs = np.count_nonzero(coefficients.reshape(2, -1).any(axis=0))
    return f"The season of {term.length:g} has {pairs} Fourier {'pair' if pairs == 1 else 'pairs'}."
