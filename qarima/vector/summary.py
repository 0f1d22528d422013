"""A joint model in words and tables."""

from dataclasses import dataclass

import pandas as pd

from qarima.base import notebook
from qarima.execution import Usage
from qarima.vector.inference import coefficient_table, lead_table
from qarima.vector.joint import Joint


@dataclass(frozen=True, eq=False)
class JointSummary:
    """Print it, or read its parts.

    Attributes:
        coefficients: By series and term: `estimate`, `stderr`, `z` and `p_value`.
        leads: As `VectorQARIMA.leads_`.
        sentences: What each series' equation is, in plain words.
        text: All of it.
    """

    coefficients: pd.DataFrame
    leads: pd.DataFrame
    sentences: tuple[str, ...]
    text: str

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        return notebook.display("Joint model", *map(notebook.note, self.sentences), notebook.table(self.coefficients))


def summarise(joint: Joint, usage: Usage) -> JointSummary:
    """Nothing is measured."""
    coefficients, leads, said = coefficient_table(joint), lead_table(joint), sentences(joint)
    tables = [
        table
        for table in (leads[leads["leads"]].set_index(["leader", "follower"]).drop(columns="leads"), coefficients)
        if len(table)
    ]
    shown = [table.to_string(float_format=lambda value: f"{value:.4g}") for table in tables]
    cost = f"Backend {joint.members.fits[0].provenance['backend']}: {usage}"
    return JointSummary(coefficients, leads, said, "\n\n".join(["\n".join(said), *shown, cost]))


def sentences(joint: Joint) -> tuple[str, ...]:
    """One for each series, and one more if none leads."""
    names, said = joint.members.names, []
    for name, fit, equation in zip(names, joint.members.fits, joint.links.equations, strict=True):
        if not equation.leaders:
            said.append(f"{name} keeps its own model, {fit.description}.")
            continue
        follows = []
        for leader in equation.leaders:
            terms = [term for term in equation.coefficients if term.series == leader]
            lags = sorted(term.lag for term in terms if term.kind == "lead")
            ways = [f"at lag{'s' * (len(lags) > 1)} {', '.join(map(str, lags))}"] * bool(lags)
            follows.append(f"{names[leader]} {' and '.join(ways + ['in its level'] * (len(terms) > len(lags)))}")
        saved = 1 - equation.variance / fit.best.model.sigma2
        gain = f" That takes {saved:.0%} off the one-step variance of its own {fit.description}." if saved > 0 else ""
        said.append(f"{name} follows {'; '.join(follows)}.{gain}")
    if not any(equation.leaders for equation in joint.links.equations):
        said.append("No series leads another. The joint model adds only the correlation of their errors.")
    return tuple(said)
