"""The links of a joint model as plain values, for its file and for the journal."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from qarima.vector.equations import Equation, Kind, Term
from qarima.vector.screening import Screen
from qarima.vector.search import Links


class _Record(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, extra="forbid")


class _Equation(_Record):
    terms: list[tuple[Kind, int, int, float]]
    """The kind, the series, the lag and the coefficient of each."""
    variance: float = Field(ge=0)
    rows: int
    covariance: list[list[float]] | None
    spreads: list[tuple[int, list[tuple[int, float]]]]


class _Screen(_Record):
    leader: int
    follower: int
    z: list[float] = Field(min_length=1)
    spread_z: float | None


class _Links(_Record):
    equations: list[_Equation]
    correlation: list[list[float]]
    screens: list[_Screen]


def links_record(links: Links) -> dict[str, Any]:
    """What JSON can hold."""
    equations = [
        _Equation(
            terms=[(*term, value) for term, value in each.coefficients.items()],
            variance=each.variance,
            rows=each.rows,
            covariance=None if each.covariance is None else each.covariance.tolist(),
            spreads=[(owner, [*weights.items()]) for owner, weights in each.spreads.items()],
        )
        for each in links.equations
    ]
    screens = [
        _Screen(leader=one.leader, follower=one.follower, z=one.z.tolist(), spread_z=one.spread_z)
        for one in links.screens
    ]
    return _Links(equations=equations, correlation=links.correlation.tolist(), screens=screens).model_dump(mode="json")


def links_from(record: Mapping[str, Any], count: int) -> Links:
    """The inverse of `links_record`, for so many series. It raises a `ValueError` for anything else."""
    stored = _Links.model_validate(record)
    equations = [
        Equation(
            series,
            {Term(kind, other, lag): value for kind, other, lag, value in each.terms},
            each.variance,
            each.rows,
            None if each.covariance is None else np.array(each.covariance),
            {owner: dict(weights) for owner, weights in each.spreads},
        )
        for series, each in enumerate(stored.equations)
    ]
    correlation = np.array(stored.correlation)
    if len(equations) != count or correlation.shape != (count, count):
        raise ValueError(f"its equations are not those of {count} series")
    screens = [Screen(one.leader, one.follower, np.array(one.z), one.spread_z) for one in stored.screens]
    return Links(equations, correlation, screens)
