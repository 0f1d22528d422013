"""Usual starts, for where the QACF's may be poor. They are compared by their likelihood, which is a norm.

In a smooth series the autocorrelation at one season is mostly the regular terms' doing, and may even have the opposite
sign to the seasonal terms' own. And all its first autocorrelations are so near 1 that shot noise hides their shape.
"""

import numpy as np

from qarima.base.arrays import Floats, Integers, Mask
from qarima.pipeline.measured.population import CoefficientColumns, Population
from qarima.pipeline.records import Differenced

# On fewer values, whatever the starts pass over is seldom worth looking for.
LONG = 200
# A series is smooth if an autoregression leaves less than this share of its variance.
_LEFT_OF_A_SMOOTH_SERIES = 0.4
# The seasonal AR coefficient of a pattern that lasts for about ten seasons.
LASTING_SEASON = 0.9
# The first seasonal AR and MA reflections, where 0 stands for no term. After a seasonal difference, an MA term near 1
# is the rule.
_USUAL = np.array([(0, 0.5), (0, 0.85), (0, -0.3), (-0.4, 0), (0.4, 0), (0.25, 0.85), (LASTING_SEASON, 0.65)])
# The first two AR reflections of ever smoother series.
_SMOOTH = np.array([(0.95, 0.0), (0.97, -0.4), (0.98, -0.7)])
# Where a term starts that joins a fitted model.
_JOINING = (-0.1, 0.1)


def may_mislead(series: Differenced, partials: Floats) -> bool:
    """Whether the autocorrelation at one season can be a poor enough start to matter."""
    return series.count >= LONG or is_smooth(partials)


def is_smooth(partials: Floats) -> bool:
    """Whether the autoregression with these partial autocorrelations explains most of the series."""
    return bool(np.prod(1 - partials**2) < _LEFT_OF_A_SMOOTH_SERIES)


def likeliest_starts(layout: CoefficientColumns, rows: Floats, present: Mask) -> Floats:
    """Each row as it is, or with usual values for its seasonal terms if those are likelier."""
    owners, starts = _with_usual(layout, rows, present)
    deviances = np.where(owners == np.arange(len(rows))[:, None], layout.deviance(starts), np.inf)
    likeliest: Floats = starts[deviances.argmin(axis=1)]
    return likeliest


def with_smooth_starts(layout: CoefficientColumns, rows: Floats, present: Mask) -> Floats:
    """Each row as it is, or with the regular terms of a smooth series if those are likelier."""
    ar, ma = layout.blocks[:2]
    first = min(ar.stop, _SMOOTH.shape[1])
    starts = np.tile(rows, (1 + len(_SMOOTH), 1, 1))
    starts[1:, :, : ma.stop] = 0.0
    starts[1:, :, :first] = _SMOOTH[:, None, :first] * present[:, :first]
    deviances = np.array([layout.deviance(one) for one in starts])
    likeliest: Floats = starts[deviances.argmin(axis=0), np.arange(len(rows))]
    return likeliest


def with_seasonal_neighbours(population: Population) -> Population:
    """The candidates, and copies of the leader with the seasonal terms that it lacks, if those then lead."""
    layout, leader = population.layout, population.ranking()[0]
    values, present = [], []
    for column in _first_columns(layout).values():
        if population.present[leader, column]:
            continue
        for start in _JOINING:
            values.append(population.values[leader].copy())
            present.append(population.present[leader].copy())
            values[-1][column], present[-1][column] = start, True
    if not values:
        return population
    owners, starts = _with_usual(layout, np.array(values), np.array(present))
    terms = np.array(present)[owners]
    neighbours = Population.starting(layout, starts, terms, terms)
    rows = neighbours.leaders()
    return population.followed_by(neighbours.only(rows[neighbours.aicc()[rows] < population.aicc()[leader]]))


def _with_usual(layout: CoefficientColumns, rows: Floats, present: Mask) -> tuple[Integers, Floats]:
    """The rows and then their copies with each usual start that suits their terms, and the row that each came from."""
    first = _first_columns(layout)
    has_term = np.zeros((len(rows), 2), dtype=bool)
    has_term[:, list(first)] = present[:, list(first.values())]
    owners, usual = np.nonzero((has_term[:, None] == (_USUAL != 0)).all(axis=2))
    copies = rows[owners]
    copies[:, list(first.values())] = _USUAL[usual][:, list(first)]
    return np.append(np.arange(len(rows)), owners), np.vstack([rows, copies])


def _first_columns(layout: CoefficientColumns) -> dict[int, int]:
    """The first column of the seasonal AR terms under 0 and of the MA terms under 1, where the layout has any."""
    return {kind: block.start for kind, block in enumerate(layout.blocks[2:]) if block.stop > block.start}
