"""The coefficients of terms that are columns, by generalised least squares with measured normal equations.

A term's columns depend only on the calendar, so their cosines with one another are worked out. Those with the series
and with the user's regressors are measured.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from qarima.base.arrays import Floats, Integers, Mask
from qarima.data.terms.base import STEPS_AT_ONCE, ColumnTerm
from qarima.data.terms.steps import Steps
from qarima.execution import Estimate, Routine, ask_overlaps
from qarima.pipeline.records import FitInput
from qarima.pipeline.terms.filters import Whitening, without_season
from qarima.pipeline.terms.shrinkage import NOT_SHRUNK, Posterior, shrink

# Beyond this many numbers in one job's vectors, neighbouring steps are averaged.
_MOST_NUMBERS = 20_000_000
# Of a column that the season explains, the filters leave no more than this share.
_ROUNDING = 1e-9
# The log of the Bayes factor that a term needs, if it needs support.
_STRONG_EVIDENCE = 7.0
_FEWEST_ROWS = 4


@dataclass(frozen=True, eq=False)
class Regression:
    """The terms' coefficients, and the regressors' that went with them."""

    coefficients: list[Floats]
    beta: Floats
    share_fixed: float
    """The effective number of the terms' coefficients, over the number of values."""


def regress_on_terms(fit_input: FitInput, terms: Sequence[ColumnTerm], season_length: int) -> Routine[Regression]:
    """Regress beside a season of that length, in one job.

    Shrunk terms take a second, on the first one's residuals. Those show the noise without the terms' effect, and
    shot noise scales with them.
    """
    steps, regressors = fit_input.terms.steps(0, len(fit_input.values)), fit_input.regressors.shape[1]
    sizes = [term.columns(Steps(steps.timeline, 0, 1)).shape[1] for term in terms]
    owners = np.repeat(np.arange(-1, len(terms)), [regressors, *sizes])
    table, estimable = _filtered_table(fit_input, terms, steps, season_length, len(owners))
    coefficients, share_fixed = np.zeros(len(owners)), 0.0
    if estimable.any():
        loadings, groups, causes = _priors(terms, sizes, regressors)
        tested = [causes == number for number, term in enumerate(terms) if term.needs_support]
        measured_regressors = int(estimable[:regressors].sum())
        posterior = yield from _posterior(table, measured_regressors, loadings[estimable], groups, tested)
        coefficients = loadings @ posterior.mean
        share_fixed = max(0.0, posterior.fixed - measured_regressors) / fit_input.known
    beta, *by_term = (coefficients[owners == own] for own in range(-1, len(terms)))
    return Regression(by_term, beta, share_fixed)


def _filtered_table(
    fit_input: FitInput, terms: Sequence[ColumnTerm], steps: Steps, season_length: int, columns: int
) -> tuple[Floats, Mask]:
    """The known rows of the series and of the columns that can be estimated, without the season; and which."""
    block = _steps_in_a_row(steps.count * columns * (1 + fit_input.regressors.shape[1]), season_length)
    data, parts = np.column_stack([fit_input.values, fit_input.regressors]), []
    data -= np.nanmean(data, axis=0)
    for part in steps.in_parts(block * max(1, STEPS_AT_ONCE // block)):
        rows = np.column_stack([np.ones(part.count), data[part.positions], *(term.columns(part) for term in terms)])
        rows[np.isnan(rows[:, 1])] = 0.0
        parts.append(np.add.reduceat(rows, np.arange(0, part.count, block)) if block > 1 else rows)
    sums = np.vstack(parts)
    known, occurs = sums[:, 0] > 0, np.append(True, sums[:, 2:].any(axis=0))
    table = sums[:, 1:][:, occurs] / np.maximum(sums[:, :1], 1)
    filtered = without_season(table, known, season_length // block if season_length % block == 0 else 1)[known]
    # A level far from zero has rounding errors of its own size.
    sizes = np.abs(table).max(axis=0)
    sizes[0] = _ROUNDING**0.5 * fit_input.size
    varies = np.ptp(filtered, axis=0) > _ROUNDING * sizes
    estimable = np.zeros(columns, dtype=bool)
    estimable[occurs[1:]] = varies[1:] & varies[0] & (len(filtered) >= _FEWEST_ROWS)
    return filtered[:, np.append(True, estimable[occurs[1:]])], estimable


def _steps_in_a_row(numbers: int, season_length: int) -> int:
    """The fewest that keep a job small enough, and that divide the season or are whole seasons."""
    fewest = -(-numbers // _MOST_NUMBERS)
    divisors = (steps for steps in range(fewest, season_length) if season_length % steps == 0)
    return next(divisors, season_length * -(-fewest // season_length))


def _priors(terms: Sequence[ColumnTerm], sizes: Sequence[int], regressors: int) -> tuple[Floats, Integers, Integers]:
    """The (coefficients, causes) loadings of all terms, and each cause's group and term. The regressors come first."""
    blocks, groups, causes = [np.eye(regressors)], [NOT_SHRUNK] * regressors, [-1] * regressors
    for number, (term, size) in enumerate(zip(terms, sizes, strict=True)):
        priors = term.priors()
        blocks.append(np.hstack(priors) if priors else np.eye(size))
        for prior in priors:
            groups += [len(groups)] * prior.shape[1]
        groups += [] if priors else [NOT_SHRUNK] * size
        causes += [number] * blocks[-1].shape[1]
    return block_diag(*(block for block in blocks if block.size)), np.array(groups), np.array(causes)


def _posterior(
    table: Floats, regressors: int, loadings: Floats, groups: Integers, tested: Sequence[Mask]
) -> Routine[Posterior]:
    """Of the causes, without those of the tested terms that have too little evidence."""
    posterior, evidence = Posterior(np.zeros(len(groups)), 0.0, 0.0), []
    for _ in range(1 if (groups == NOT_SHRUNK).all() else 2):
        measured = yield from _likelihood(table, loadings @ posterior.mean, regressors)
        if measured is None:
            return posterior
        precision, score = loadings.T @ measured[0] @ loadings, measured[1] @ loadings
        posterior = shrink(precision, score, groups)
        evidence.append(
            [posterior.log_evidence - shrink(precision, score, groups, ~own).log_evidence for own in tested]
        )
    # The first job takes a term's effect for noise, and the second takes some noise for its effect.
    weak = [own for own, mean in zip(tested, np.mean(evidence, axis=0), strict=True) if mean < _STRONG_EVIDENCE]
    return shrink(precision, score, groups, ~np.any(weak, axis=0)) if weak else posterior


def _likelihood(table: Floats, start: Floats, regressors: int) -> Routine[tuple[Floats, Floats] | None]:
    """The precision and the score of the coefficients, with shot noise counted. None if `start` leaves no error."""
    residuals = table[:, 0] - table[:, 1:] @ start
    whitened = Whitening.of(residuals).apply(np.column_stack([residuals, table[:, 1:]]))
    norms = np.linalg.norm(whitened, axis=0)
    if norms[0] <= _ROUNDING * np.linalg.norm(table[:, 0]):
        return None
    # A column may be a straight line, of which whitening can leave nothing.
    norms[1:][norms[1:] <= _ROUNDING * np.linalg.norm(table[:, 1:], axis=0)] = np.inf
    cosines = yield from _cosines((whitened / norms).T, 1 + regressors)
    eigenvalues, basis = np.linalg.eigh(cosines.value[1:, 1:])
    # Shot noise moves the eigenvalues by about this much, so smaller ones mean nothing.
    floor = np.sqrt((cosines.stderr[1:, 1:] ** 2).sum() / len(eigenvalues)) + _ROUNDING
    eigenvalues = np.maximum(eigenvalues, floor)
    # The cosines with the residuals err by chance in the data, and by shot noise.
    weights = eigenvalues / (eigenvalues / len(whitened) + np.mean(cosines.stderr[0, 1:] ** 2))
    basis_in_units = basis * np.where(np.isinf(norms[1:]), 0.0, norms[1:] / norms[0])[:, None]
    precision = (basis_in_units * weights * eigenvalues) @ basis_in_units.T
    return precision, precision @ start + basis_in_units @ (weights * (cosines.value[0, 1:] @ basis))


def _cosines(rows: Floats, data_rows: int) -> Routine[Estimate]:
    """Among unit rows, of which the first are data. Every pair with one of those is measured."""
    value, stderr = np.eye(len(rows)), np.zeros((len(rows), len(rows)))
    value[data_rows:, data_rows:] = rows[data_rows:] @ rows[data_rows:].T
    first, second = np.triu_indices(data_rows, 1, len(rows))
    measured = yield from ask_overlaps(rows[first], rows[second])
    value[first, second] = value[second, first] = measured.value
    stderr[first, second] = stderr[second, first] = measured.stderr
    return Estimate(value, stderr)
