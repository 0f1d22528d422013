"""Refits one series' equation with the terms of its possible leaders, by Gauss–Newton steps on measured cosines."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from qarima.arima.polynomials import invertible_equivalent
from qarima.base.arrays import Floats, Mask
from qarima.execution import Routine, ask_cosines, together
from qarima.vector.equations import Basis, Equation, Kind, Term
from qarima.vector.residuals import Design, Residuals
from qarima.vector.screening import Screen, has_level_in, lag_weights
from qarima.vector.subsets import Linearised, Penalties, best_subset

# Where cosines cost, these bound the columns of the first round and of the later ones.
_MOST_COLUMNS, _MOST_COLUMNS_LATER = 14, 10
_ROWS_PER_COLUMN = 3
# What a series' own terms must earn. Of two that fit alike, the autoregression is the easier to estimate and to read.
# A level must earn the square of Dickey and Fuller's t at 4%.
_OWN_TERMS = {"constant": 3.0, "ar": 3.0, "seasonal_ma": 3.0, "ma": 4.5, "level": 9.0}
# It must earn so much more in a series with a drift, as their critical value is higher around a trend.
_LEVEL_OF_A_TREND = 3.0
_PROMISING_LAG = 2.3
# The shares of all the sets of lags add up to 1 if that of each lag is scaled by log 2.
_SHARE_OF_A_LAG, _SHARE_OF_A_LEVEL = 0.69, 0.1
# The equation's own terms are chosen from the same data, which about doubles the chance of a false lead.
_CHOOSING_OWN_TERMS = 2
_CONVERGED = 0.05
_SMALLEST_EIGENVALUE = 1e-9


class _Measured(NamedTuple):
    """One round's cosines."""

    terms: list[Term]
    problem: Linearised
    scale: Floats
    """What turns the problem's coefficients into the equation's."""
    noise: float
    """The standard error of a cosine."""
    squares: float
    """The sum of the squared residuals then."""

    def gram_of(self, terms: Sequence[Term]) -> Floats:
        """A term that was not measured counts as orthogonal to the others."""
        old = [at for at, term in enumerate(terms) if term in self.terms]
        places, gram = [self.terms.index(terms[at]) for at in old], np.eye(len(terms))
        gram[np.ix_(old, old)] = self.problem.gram[np.ix_(places, places)]
        return gram


class Linking:
    """The search for one equation. Each round takes one job."""

    def __init__(
        self, basis: Basis, filled: Floats, screens: Sequence[Screen], significance: float, *, cheap: bool
    ) -> None:
        """`screens` are those of its possible leaders, best first, and `significance` is the share of one pair."""
        self.series, self._basis, self._cheap = screens[0].follower, basis, cheap
        self.own = self.equation = Equation.of_own_model(self.series, basis.models[self.series])
        known = int(np.isfinite(basis.values[:, self.series]).sum())
        most = known // _ROWS_PER_COLUMN if cheap else min(known // _ROWS_PER_COLUMN, _MOST_COLUMNS)
        self.terms = _candidates(basis, self.own, screens, most)
        self.design = Design(basis, filled, self.own, self.terms)
        self._entry = {each.leader: _entry(each, significance) for each in screens}
        self._significance, self._max_lag = significance, len(screens[0].z)
        self._measured: _Measured | None = None
        self.active = len(self.design.steps) >= 2 * len(self.terms) + 4
        self._residuals = self.design.residuals(self.own)
        self._own_deviance = self._residuals.deviance

    def round(self) -> Routine[None]:
        """Measure the cosines at the present coefficients, choose the terms, and step."""
        is_first, origins = self._measured is None, [(self.equation, self._residuals)]
        if is_first and len(self.own.lagged("ma")):
            # Its own moving average may only stand in for a leader, or undo a needless difference.
            plain = self.own.with_values(
                self.terms,
                np.array([self.own.coefficients.get(t, 0.0) * (t.kind == "seasonal_ma") for t in self.terms]),
            )
            origins.append((plain, self.design.residuals(plain)))
        measured: list[_Measured] = yield from together(*(self._measure(*origin) for origin in origins))
        # The first step is the least exact, so a leader gets the benefit of the doubt there.
        penalties = self._penalties(self.terms, 0.5 if is_first else 1.0)
        before = lowest = self._criterion(self._residuals, measured[0].problem.now != 0, penalties)
        self._measured = measured[0]
        for each in measured:
            for criterion, equation, residuals in self._trials(each, penalties, from_all=is_first or self._cheap):
                if criterion < lowest:
                    lowest, self.equation, self._residuals, self._measured = criterion, equation, residuals, each
        self.active = bool(self.equation.leaders) and (is_first or not self._cheap or before - lowest > _CONVERGED)
        if not self._cheap:
            self._prune()

    def follow_spread(self, owner: Equation) -> None:
        """Correct the spread that another equation has found, in place of levels of its own, so that both mean one."""
        spread, weights = Term("spread", owner.series), owner.level_weights
        levels = {term: value for term, value in self.equation.coefficients.items() if term.kind == "level"}
        kept = {term: value for term, value in self.equation.coefficients.items() if term not in levels}
        if levels:
            kept[spread] = levels.get(Term("level", owner.series), 0.0)
        is_new, spreads = owner.series not in self.equation.spreads, {**self.equation.spreads, owner.series: weights}
        self.equation = replace(self.equation, coefficients={t: v for t, v in kept.items() if v}, spreads=spreads)
        self.terms = [*(term for term in self.terms if term.kind != "level" and term != spread), spread]
        # That the two wander together is known by now, so the other has earned its entry.
        self._entry[owner.series] = 0.0
        self.design.forget(spread)
        self.active |= is_new and len(self.design.steps) >= 2 * len(self.terms) + 4
        self._residuals = self.design.residuals(self.equation)

    def level_gain(self) -> float:
        """What its levels earn, in deviance."""
        without = {term: value for term, value in self.equation.coefficients.items() if term.kind != "level"}
        return self.design.residuals(replace(self.equation, coefficients=without)).deviance - self._residuals.deviance

    def result(self) -> Equation:
        """The linked equation with those leaders that pass their tests, if its likelihood has earned the penalties.

        That likelihood has no shot noise. Failing this, the series keeps its own model.
        """
        if self._measured is None or not self.equation.coefficients.keys() <= set(self._measured.terms):
            return self.own
        (terms, problem, scale, noise, _), rows = self._measured, len(self.design.steps)
        values = np.array([self.equation.coefficients.get(term, 0.0) for term in terms]) / scale
        while (equation := self.equation.with_values(terms, values * scale)).leaders:
            chosen = values != 0
            residuals, inverse = self.design.residuals(equation), problem.solved(chosen)[2]
            squares = (residuals.values @ residuals.values) / self._measured.squares
            covariance = squares * inverse / (rows - chosen.sum()) + noise**2 * inverse @ inverse
            equation = replace(equation, covariance=covariance * scale[chosen] * scale[chosen, None], rows=rows)
            weakest = max(equation.leaders, key=lambda leader: self._adjusted_p_value(equation, leader))
            if self._adjusted_p_value(equation, weakest) > self._significance:
                values = problem.solved(chosen & np.array([term.series != weakest for term in terms]))[0]
                continue
            own_penalty = sum(_OWN_TERMS[term.kind] for term in self.own.coefficients)
            earned = self._criterion(residuals, chosen, self._penalties(terms, 1.0)) < own_penalty
            return self.with_variance(_invertible(equation)) if earned else self.own
        return self.own

    def _adjusted_p_value(self, equation: Equation, leader: int) -> float:
        """That of a leader's terms, or of the best alone, allowing for the sets of lags that could have been chosen."""
        if leader in equation.spreads:
            return 0.0
        weights, terms = _SHARE_OF_A_LAG * lag_weights(self._max_lag), [*equation.coefficients]
        own, spare = [term for term in terms if term.series == leader], equation.rows - len(terms)
        p_values = []
        for tested in (own, *([term] for term in own)):
            p_value = scipy.special.fdtrc(len(tested), spare, equation.wald(tested) / len(tested))
            # A level's t is not normal where the series wander.
            shares = [weights[term.lag - 1] * (_SHARE_OF_A_LEVEL if term.kind == "level" else 1) for term in tested]
            p_values.append(p_value / np.prod(shares))
        return _CHOOSING_OWN_TERMS * float(min(p_values))

    def with_variance(self, equation: Equation) -> Equation:
        """Akaike's final prediction error, as after any search."""
        residuals, rows, size = self.design.residuals(equation).values, equation.rows, len(equation.coefficients) + 1
        return replace(equation, variance=float(residuals @ residuals) / rows * (rows + size) / (rows - size))

    def _measure(self, equation: Equation, residuals: Residuals) -> Routine["_Measured"]:
        """Under shot noise, columns are first made orthogonal by the last round's cosines, as far as those go.

        The noise is then small beside every direction, however alike the columns are.
        """
        terms, columns = self.terms, self.design.jacobian(equation, residuals, self.terms)
        norms = np.maximum(np.linalg.norm(columns, axis=0), np.finfo(float).tiny ** 0.5)
        columns = columns / norms
        mixing: Floats = np.eye(len(terms))
        if self._measured and self._measured.noise:
            mixing = np.linalg.cholesky(self._measured.gram_of(terms)).astype(np.float64)
            columns = scipy.linalg.solve_triangular(mixing, columns.T, lower=True).T
            mixing = mixing * np.linalg.norm(columns, axis=0)
        (cosines,) = yield from ask_cosines([np.column_stack([columns, residuals.values])])
        noise = float(np.sqrt(np.mean(cosines.stderr[:-1, -1] ** 2)))
        sizes, directions = np.linalg.eigh(cosines.value[:-1, :-1])
        root = mixing @ directions * np.sqrt(np.maximum(sizes, max(noise * len(terms) ** 0.5, _SMALLEST_EIGENVALUE)))
        scale = float(np.linalg.norm(residuals.values)) / norms
        now = np.array([equation.coefficients.get(term, 0.0) for term in terms]) / scale
        rows = len(residuals.values) - np.count_nonzero(now)
        problem = Linearised(root @ root.T, mixing @ cosines.value[:-1, -1], now, rows / (1 + rows * noise**2))
        return _Measured(terms, problem, scale, noise, float(residuals.values @ residuals.values))

    def _trials(
        self, measured: "_Measured", penalties: Penalties, *, from_all: bool
    ) -> Iterator[tuple[float, Equation, Residuals]]:
        """Steps towards the best subsets, each with its criterion from the norm of its residuals."""
        terms, problem, scale, *_ = measured
        starts = [problem.now != 0]
        if from_all:
            starts += [np.ones(len(terms), dtype=bool), np.array([term.kind != "ma" for term in terms])]
        for subset in {(found := best_subset(problem, penalties, start)).tobytes(): found for start in starts}.values():
            step = problem.solved(subset)[0] - problem.now
            for length in (1.0, 0.5, 0.2):
                trial = _invertible(self.equation.with_values(terms, (problem.now + length * step) * subset * scale))
                if trial.coefficients.get(Term("level", self.series), 0.0) <= 0:
                    residuals = self.design.residuals(trial)
                    yield self._criterion(residuals, subset, penalties), trial, residuals

    def _criterion(self, residuals: Residuals, chosen: Mask, penalties: Penalties) -> float:
        rows = len(residuals.values)
        return (residuals.deviance - self._own_deviance) * (1 - int(chosen.sum()) / rows) + penalties.of(chosen)

    def _penalties(self, terms: Sequence[Term], doubt: float) -> Penalties:
        """A term of another series costs as in the BIC, and the first of each leader what its significance takes."""
        leaders, per_term = [*self._entry], float(np.log(len(self.design.steps)))
        own_level = terms.index(Term("level", self.series)) if Term("level", self.series) in terms else None
        each = [per_term if term.series != self.series else _OWN_TERMS[term.kind] for term in terms]
        if own_level is not None and self._basis.models[self.series].constant is not None:
            each[own_level] += _LEVEL_OF_A_TREND
        entry = [doubt * max(self._entry[leader] - per_term, 0.0) for leader in leaders]
        leader = [leaders.index(term.series) if term.series != self.series else len(leaders) for term in terms]
        needs = [own_level if term.kind == "level" and own_level is not None else at for at, term in enumerate(terms)]
        return Penalties(np.array(each), np.array(leader), np.array([*entry, 0.0]), np.array(needs))

    def _prune(self) -> None:
        """Keep the terms in use, and the few others that promise most."""
        in_use, leaders = self.equation.coefficients, [self.series, *self.equation.leaders]
        spare = [term for term in self.terms if term not in in_use and term.series in leaders and term.kind != "level"]
        spare.sort(key=lambda term: (not term.is_moving_average, term.lag))
        wanted = {*in_use, *spare[: max(0, _MOST_COLUMNS_LATER - len(in_use))]}
        self.terms = [term for term in self.terms if term in wanted]


def _entry(screen: Screen, significance: float) -> float:
    """The χ² that chance exceeds with the share of the significance which the leader's best lag has."""
    return float(scipy.special.chdtri(1, significance * lag_weights(len(screen.z))[screen.best_lag - 1]))


def _candidates(basis: Basis, own: Equation, screens: Sequence[Screen], most: int) -> list[Term]:
    """The terms of its own model, and then as many others as there is room for, the likeliest first."""
    series, ranked = own.series, dict[Term, float]()
    for place, screen in enumerate(screens):
        promising = np.flatnonzero(np.abs(screen.z) > _PROMISING_LAG) + 1
        for lag in range(1, min(len(screen.z), max([screen.best_lag, *promising]) + 2) + 1):
            distance = min(abs(lag - other) for other in (screen.best_lag, *promising))
            ranked[Term("lead", screen.leader, lag)] = (lag != screen.best_lag) + min(distance, lag / 2) + place / 2
        if has_level_in(basis, screen.leader, series):
            rank = 0.0 if (screen.spread_z or 0) > 1 else 2.0 + place
            ranked[Term("level", screen.leader)] = rank
    if basis.models[series].differencing.total:
        ranked[Term("level", series)] = (
            min([1.5, *(rank for term, rank in ranked.items() if term.kind == "level")]) - 0.1
        )
    ranked |= {Term("ar", series, lag): lag - 0.9 for lag in range(1, min(len(screens[0].z), 4) + 1)}
    ranked |= {Term("ma", series, 1): 1.2, Term("ma", series, 2): 2.2, Term("constant", series, 0): 1.8}
    others = sorted(ranked.keys() - own.coefficients.keys(), key=lambda term: (ranked[term], term))
    return [*own.coefficients, *others[: max(most - len(own.coefficients), 3)]]


def _invertible(equation: Equation) -> Equation:
    """The same likelihood, with errors that the past reveals."""
    coefficients = dict(equation.coefficients)
    kinds: tuple[Kind, Kind] = ("ma", "seasonal_ma")
    for kind in kinds:
        if np.abs(given := equation.lagged(kind)).sum() > 1:
            flipped = invertible_equivalent(given).tolist()
            coefficients |= {term: flipped[term.lag - 1] for term in coefficients if term.kind == kind}
    return replace(equation, coefficients=coefficients)
