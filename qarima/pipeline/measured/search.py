"""Which candidates get another round, and what each round measures."""

from dataclasses import dataclass, field

import numpy as np

from qarima.base.arrays import Integers
from qarima.base.progress import report_stage
from qarima.execution import Estimate, Routine, ask_cosines, together
from qarima.pipeline.correlograms import measure_lags
from qarima.pipeline.least_squares import NormalEquations
from qarima.pipeline.measured.population import Population
from qarima.pipeline.measured.scoring import scoring_cosines, scoring_overlaps
from qarima.pipeline.measured.starts import LASTING_FACTOR, Proposals, with_common_factor
from qarima.pipeline.measured.steps import column_norms, keep_best, residuals_and_slopes, trial_values
from qarima.pipeline.measured.tactics import Tactics
from qarima.pipeline.measured.usual_starts import LONG, with_seasonal_neighbours
from qarima.pipeline.settings import SearchSettings

# The candidates that take part in the second round, the third, and so on. The last entry repeats.
_SURVIVORS = (5, 3)
# After a step without noise, a candidate whose AICc is this far above the best seldom catches up.
_FAR_BEHIND = 8
# Each round's share of `max_overlaps`, which makes the cost of a fit predictable.
_SHARES = (1.0, 0.6, 0.4)
# These rounds see only the latest part of a long series.
_WIDE_ROUNDS = 2
# A cycle takes a pair of AR roots and a pair of MA roots. A start that leads there overtakes within a few rounds.
_TERMS_FOR_A_CYCLE, _ROUNDS_TO_CATCH_UP, _ROUNDS_FOR_OTHER_PEAK = 2, 5, 25
# The most rounds that polishing adds, and the gain in deviance that is worth another round.
_POLISHING_ROUNDS, _TOLERANCE = 9, 0.1
_POLISHING_ROUNDS_FOR_GIVEN_ORDER, _TOLERANCE_FOR_GIVEN_ORDER = 200, 1e-5
# In a hurry, the first round takes this many candidates, if they start within this much of the best AICc. Later ones
# take those that are behind by no more than so many times their promise, and end at a gain that leaves next to nothing.
_MOST_IN_A_HURRY, _NEAR_AT_THE_START, _PROMISES_TO_CATCH_UP, _TOLERANCE_IN_A_HURRY = 6, 3, 2, 1.5


@dataclass(eq=False)
class Search:
    """Candidates on their way through the rounds. `settings.polish` must be True or False."""

    population: Population
    settings: SearchSettings
    residual_lags: int = 0
    """The lags of the residual QACF that is wanted for the finalists."""
    tries_neighbours: bool = False
    """Whether the leader is offered the seasonal terms that it lacks, after each of the wide rounds."""
    looks_for_other_peaks: bool = False
    """Whether polishing ends with another start for the winner."""
    hurries: bool = False
    """Whether polishing is only for the candidates that are likely to win."""
    losses: list[float] = field(default_factory=list)
    """The lowest AICc at the start and after each round."""
    stepped: list[int] = field(default_factory=list)
    """How many candidates took part in each round."""
    residual_qacfs: dict[int, Estimate] = field(default_factory=dict)
    """By row of the population."""

    @classmethod
    def of(cls, proposals: Proposals, settings: SearchSettings, residual_lags: int, tactics: Tactics) -> "Search":
        """A search among the proposals that start best."""
        screening = proposals.layout.for_screening()
        population = Population.starting(screening, proposals.values, proposals.present, proposals.present)
        series = screening.series
        tries_neighbours = (
            tactics.compares_usual_starts and series.fit_input.seasonal_order is None and series.count >= LONG
        )
        other_peaks = tactics.looks_for_other_peaks and series.fit_input.order is None and series.count >= LONG
        best = population.only(population.ranking()[: settings.max_candidates])
        return cls(best, settings, residual_lags, tries_neighbours, other_peaks, tactics.hurries(series, settings))

    def run(self, whole: Proposals | None = None) -> Routine[None]:
        """Run the rounds. `whole` has the entire series, if the population sees only its latest part."""
        rounds = self._most_rounds()
        first_on_whole = 0
        if whole and whole.layout is not self.population.layout:
            first_on_whole = min(_WIDE_ROUNDS, max(rounds - 1, 0))
            for done in range(first_on_whole):
                yield from self._step(self._taking_part(done), done)
            recent = self.population
            self.population = Population.starting(whole.layout, recent.values, recent.present, recent.free)

        self.losses.append(float(self.population.aicc().min()))
        yield from self._refine(first_on_whole)
        if self.looks_for_other_peaks and self.settings.polish:
            yield from self._look_for_other_peak()
        # The job of the last round was not needed, or calls are cheap.
        if not self.residual_qacfs and (rounds or self.settings.polish):
            yield from self._measure_residuals(1 if self.settings.polish else _SURVIVORS[-1])

    def _refine(self, first: int) -> Routine[None]:
        rounds = self._most_rounds()
        for done in range(first, rounds):
            rows = self._taking_part(done)
            if not len(rows):
                break
            if done == rounds - 1 and not self.settings.polish:
                yield from together(self._measure_residuals(_SURVIVORS[-1]), self._step(rows, done))
            else:
                yield from self._step(rows, done)
            self.losses.append(float(self.population.aicc().min()))

    def _look_for_other_peak(self) -> Routine[None]:
        """Start the winner again with a common factor, from which its terms can grow into a sharp cycle.

        Such a cycle is too narrow for the survey's lags to show, so no start lies near its peak of the likelihood.
        """
        layout, winner = self.population.layout, self.population.only(self.population.ranking()[:1])
        orders = [int(winner.present[0, block].sum()) for block in layout.blocks[:2]]
        if min(orders) < _TERMS_FOR_A_CYCLE:
            return
        screening, only_row = layout.for_screening(), np.zeros(1, dtype=np.int64)
        start = with_common_factor(layout, winner.values, orders, LASTING_FACTOR)
        other = Search(Population.starting(screening, start, winner.present, winner.free), self.settings)
        to_beat = screening.deviance(winner.values)[0] - _TOLERANCE
        for done in range(_ROUNDS_FOR_OTHER_PEAK):
            yield from other._step(only_row, self.settings.rounds + done)
            is_behind = other.population.deviance[0] > to_beat
            if other.population.promise[0] < _TOLERANCE or (is_behind and done >= _ROUNDS_TO_CATCH_UP):
                break
        if other.population.deviance[0] < to_beat:
            found = Population.starting(layout, other.population.values, winner.present, winner.free)
            self.population = self.population.followed_by(other.population if screening is layout else found)
            self.losses.append(float(self.population.aicc().min()))
            if screening is not layout:
                yield from self._refine(self.settings.rounds)

    @property
    def _thorough(self) -> bool:
        """A given order is polished until it matches a classical fit, from each of its starts."""
        return bool(self.settings.polish) and self.population.layout.series.fit_input.order is not None

    def _most_rounds(self) -> int:
        if self._thorough:
            return self.settings.rounds + _POLISHING_ROUNDS_FOR_GIVEN_ORDER
        return self.settings.rounds + (_POLISHING_ROUNDS if self.settings.polish else 0)

    def _taking_part(self, done: int) -> Integers:
        """The best candidates that can still improve, after `done` rounds."""
        if self.hurries:
            return self._likely_to_win(done)
        population, polish = self.population, self.settings.polish
        rows = population.ranking()
        if done and not self._thorough:
            rows = rows[: _SURVIVORS[min(done, len(_SURVIVORS)) - 1]]
        if done and polish and not self._thorough:
            aicc = population.aicc()
            rows = rows[aicc[rows] <= aicc.min() + _FAR_BEHIND]
        tolerance = _TOLERANCE_FOR_GIVEN_ORDER if self._thorough else _TOLERANCE
        movable = rows[population.free[rows].any(axis=1)]
        rows = movable[population.promise[movable] > tolerance]
        if polish:
            return rows
        if not len(rows):  # Shot noise is as large as the tolerance, so stopping would make the jobs a matter of luck.
            rows = movable[:1]
        allowed = self.settings.max_overlaps * _SHARES[min(done, len(_SHARES) - 1)]
        affordable = int((scoring_overlaps(population, rows).cumsum() <= allowed).sum())
        return rows[: max(1, affordable)]

    def _likely_to_win(self, done: int) -> Integers:
        population = self.population
        most = _SURVIVORS[min(done, len(_SURVIVORS)) - 1] if done else _MOST_IN_A_HURRY
        furthest = _FAR_BEHIND if done else _NEAR_AT_THE_START
        rows = population.ranking()[:most]
        aicc, promise = population.aicc()[rows], population.promise[rows]
        can_win = aicc <= aicc[0] + np.minimum(furthest, _PROMISES_TO_CATCH_UP * promise)
        likely: Integers = rows[can_win & (promise > _TOLERANCE_IN_A_HURRY) & population.free[rows].any(axis=1)]
        return likely

    def _step(self, rows: Integers, done: int) -> Routine[None]:
        if not len(rows):
            return
        report_stage(f"round {done + 1}", min(done, self.settings.rounds), self.settings.rounds)
        population = self.population
        matrices = residuals_and_slopes(population, rows)
        norms = column_norms(matrices)
        measuring = ask_cosines(matrices) if self.settings.polish else scoring_cosines(population, rows, matrices)
        del matrices  # Every search that shares this round would hold its own while it waits.
        equations = NormalEquations.from_cosines((yield from measuring))
        self.population = keep_best(population, rows, trial_values(population, rows, norms, equations), equations)
        self.stepped.append(len(rows))
        if self.tries_neighbours and done < min(_WIDE_ROUNDS, self._most_rounds() - 1):
            self.population = with_seasonal_neighbours(self.population)

    def _measure_residuals(self, leaders: int) -> Routine[None]:
        """The QACF of the leading candidates' residuals. It decides nothing, and is there for the report."""
        if not self.residual_lags:
            return
        rows = self.population.ranking()[:leaders]
        errors = self.population.layout.one_step_errors(self.population.values[rows])
        measured = yield from measure_lags(errors, np.arange(1, self.residual_lags + 1))
        self.residual_qacfs = {row: measured[place] for place, row in enumerate(rows.tolist())}
