"""What a joint model says of its series: coefficients, who leads whom, and impulse responses."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import scipy

from qarima.arima.predictive import tails_of
from qarima.base.arrays import Floats
from qarima.base.errors import SettingError
from qarima.vector.equations import Equation, Term
from qarima.vector.joint import Joint
from qarima.vector.residuals import Design
from qarima.vector.system import System

_DRAWS = 500


def coefficient_table(joint: Joint) -> pd.DataFrame:
    """A row for each term of each equation."""
    names, rows = joint.members.names, []
    for each in joint.links.equations:
        errors = np.sqrt(covariance_of(joint, each).diagonal())
        own = sorted(zip(each.coefficients.items(), errors, strict=True), key=lambda row: _place(each, row[0][0]))
        rows += [(names[each.series], _label(joint, each, term), value, error) for (term, value), error in own]
    table = pd.DataFrame(rows, columns=["series", "term", "estimate", "stderr"]).set_index(["series", "term"])
    table["z"] = table["estimate"] / table["stderr"]
    table["p_value"] = 2 * scipy.special.ndtr(-table["z"].abs().to_numpy(dtype=float))
    return table


def lead_table(joint: Joint) -> pd.DataFrame:
    """A row for each ordered pair, those that the model keeps first."""
    names, rows = joint.members.names, []
    for screen in joint.links.screens:
        equation = joint.links.equations[screen.follower]
        terms = [term for term in equation.coefficients if term.series == screen.leader]
        statistic, degrees = (equation.wald(terms), len(terms)) if terms else screen.portmanteau
        lags = tuple(sorted(term.lag for term in terms if term.kind == "lead"))
        has_level = any(term.kind != "lead" for term in terms)
        p_value = float(scipy.special.chdtrc(degrees, statistic)) if degrees else 1.0
        pair = names[screen.leader], names[screen.follower]
        rows.append((*pair, bool(terms), lags, has_level, statistic, degrees, p_value))
    columns = ["leader", "follower", "leads", "lags", "level", "statistic", "df", "p_value"]
    table = pd.DataFrame(rows, columns=columns)
    return table.sort_values(["leads", "p_value"], ascending=[False, True], kind="stable", ignore_index=True)


def impulse_table(
    joint: Joint, horizon: int, levels: Sequence[float], order: Sequence[Hashable] | None, *, orthogonal: bool
) -> pd.DataFrame:
    """A row for each shock, series and step. The bounds come from draws of the coefficients and of the covariance."""
    names = list(joint.members.names)
    if order is not None and sorted(map(repr, order)) != sorted(map(repr, names)):
        raise SettingError(f"order must list each of the series {names} once, not {order!r}.")
    places = [names.index(name) for name in order or names]
    equations, covariance = joint.links.equations, joint.system.impact @ joint.system.impact.T
    responses = [_responses(joint.system, covariance, horizon, places, orthogonal=orthogonal)]
    random, degrees = (
        np.random.default_rng(0),
        max(int(np.isfinite(joint.basis.values).all(axis=1).sum()), len(names) + 1),
    )
    roots = [_root(covariance_of(joint, each)) for each in equations]
    for _ in range(_DRAWS if levels else 0):
        drawn = [_drawn(each, root, random) for each, root in zip(equations, roots, strict=True)]
        errors = joint.system.impact @ random.standard_normal((len(names), degrees))
        system = System.of(joint.basis, drawn, joint.links.correlation)
        responses.append(_responses(system, errors @ errors.T / degrees, horizon, places, orthogonal=orthogonal))
    values = np.array(responses).transpose(0, 3, 2, 1).reshape(len(responses), -1)
    index = pd.MultiIndex.from_product([names, names, range(horizon + 1)], names=["shock", "series", "step"])
    table = pd.DataFrame({"response": values[0]}, index)
    labels = [f"{side}-{level:g}" for level in levels for side in ("lo", "hi")]
    for label, tail in zip(labels, tails_of(levels), strict=True):
        table[label] = np.quantile(values[1:], tail, axis=0)
    table = table.reset_index()
    table.attrs["order"] = [names[place] for place in places] if orthogonal else None
    table.attrs["assumption"] = _assumption(table.attrs["order"])
    return table


def covariance_of(joint: Joint, equation: Equation) -> Floats:
    """That of its coefficients. For an equation that was never linked it is classical, and decides nothing."""
    if equation.covariance is not None and len(equation.covariance) == len(equation.coefficients):
        return equation.covariance
    terms = [*equation.coefficients]
    design = Design(joint.basis, joint.basis.values, equation, terms)
    if not terms or len(design.steps) <= len(terms):
        return np.zeros((len(terms), len(terms)))
    columns = design.jacobian(equation, design.residuals(equation), terms)
    covariance: Floats = equation.variance * np.linalg.pinv(columns.T @ columns)
    return covariance


def _responses(system: System, covariance: Floats, horizon: int, places: list[int], *, orthogonal: bool) -> Floats:
    impact = np.eye(len(places))
    if orthogonal:
        scale = np.sqrt(covariance.diagonal()[places])
        usable = np.where(scale > 0, scale, 1.0)
        correlation = covariance[np.ix_(places, places)] / usable / usable[:, None]
        np.fill_diagonal(correlation, 1.0)
        impact[np.ix_(places, places)] = scale[:, None] * np.linalg.cholesky(correlation)
    return replace(system, impact=impact).impulse_responses(horizon + 1)


def _assumption(order: list[Hashable] | None) -> str:
    if order is None:
        return "Each shock is one unit of one series' error, with the others' errors held at 0."
    return (
        f"Shocks are one standard deviation, and orthogonal in the order {', '.join(map(str, order))}: a series "
        "responds within the same step only to shocks of those before it."
    )


def _root(covariance: Floats) -> Floats:
    errors = np.sqrt(covariance.diagonal())
    usable = np.where(errors > 0, errors, 1.0)
    sizes, directions = np.linalg.eigh(covariance / usable / usable[:, None])
    root: Floats = errors[:, None] * directions * np.sqrt(np.maximum(sizes, 0.0))
    return root


def _drawn(equation: Equation, root: Floats, random: np.random.Generator) -> Equation:
    values = np.array([*equation.coefficients.values()]) + root @ random.standard_normal(len(root))
    return equation.with_values([*equation.coefficients], values)


def _place(equation: Equation, term: Term) -> tuple[bool, int, str, int]:
    return term.series != equation.series, term.series, term.kind, term.lag


def _label(joint: Joint, equation: Equation, term: Term) -> str:
    name = joint.members.names[term.series]
    season = joint.basis.models[equation.series].differencing.season_length
    labels = {
        "constant": "constant",
        "ar": f"ar.L{term.lag}",
        "ma": f"ma.L{term.lag}",
        "seasonal_ma": f"ma.S.L{term.lag * season}",
        "lead": f"{name}.L{term.lag}",
        "level": f"{name}.level",
        "spread": f"{name}.spread",
    }
    return labels[term.kind]
