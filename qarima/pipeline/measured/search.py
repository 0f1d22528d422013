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
from qarima.pipeline.measured.seasonal_starts import with_seasonal_neighbours
from qarima.pipeline.measured.starts import Proposals
from qarima.pipeline.measured.steps import column_norms, keep_best, residuals_and_slopes, trial_values
from qarima.pipeline.measured.tactics import Tactics
from qarima.pipeline.settings import SearchSettings

# The candidates that take part in the second round, the third, and so on. The last entry repeats.
_SURVIVORS = (5, 3)
# After a step without noise, a candidate whose AICc is this far above the best seldom catches up.
_FAR_BEHIND = 8
# Each round's share of `max_overlaps`, which makes the cost of a fit predictable.
_SHARES = (1.0, 0.6, 0.4)
# These rounds see only the latest part of a long series.
_WIDE_ROUNDS = 2
# On fewer values, a seasonal term that the starts passed over is worth too little to look for again.
_LONG = 200
# The most rounds that polishing adds, and the gain in deviance that is worth another round.
_POLISHING_ROUNDS, _TOLERANCE = 9, 0.1
_POLISHING_ROUNDS_FOR_GIVEN_ORDER, _TOLERANCE_FOR_GIVEN_ORDER = 200, 1e-5


@dataclass(eq=False)
class Search:
    """Candidates on their way through the rounds. `settings.polish` must be True or False."""

    population: Population
    settings: SearchSettings
    residual_lags: int = 0
    """The lags of the residual QACF that is wanted for the finalists."""
    tries_neighbours: bool = False
    """Whether the leader is offered the seasonal terms that it lacks, after each of the wide rounds."""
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
            tactics.compares_seasonal_starts and series.fit_input.seasonal_order is None and series.count >= _LONG
        )
        best = population.only(population.ranking()[: settings.max_candidates])
        return cls(best, settings, residual_lags, tries_neighbours)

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
        for done in range(first_on_whole, rounds):
            rows = self._taking_part(done)
            if not len(rows):
                break
            if done == rounds - 1 and not self.settings.polish:
                yield from together(self._measure_residuals(_SURVIVORS[-1]), self._step(rows, done))
            else:
                yield from self._step(rows, done)
            self.losses.append(float(self.population.aicc().min()))
        # The job of the last round was not needed, or calls are cheap.
        if not self.residual_qacfs and (rounds or self.settings.polish):
            yield from self._measure_residuals(1 if self.settings.polish else _SURVIVORS[-1])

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
