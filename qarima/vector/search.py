"""From the series' own models to a joint one: one job to screen, four to link, and one for the errors' correlations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from qarima.base.arrays import Floats
from qarima.base.progress import report_stage
from qarima.execution import Routine, together
from qarima.vector.equations import Basis, Equation, Term
from qarima.vector.linking import Linking
from qarima.vector.residuals import Design
from qarima.vector.screening import Screen, correlation_matrix, measure_correlations, screen
from qarima.vector.system import unstable_series

_ROUNDS, _ROUNDS_IF_CHEAP = 4, 7
_MOST_LEADERS = 3
# A pair goes on to a regression, which is the sharper test, if its screen is within this factor of significance.
_LENIENCE, _LENIENCE_IF_CHEAP, _MOST_LENIENT = 20, 60, 0.3


@dataclass(frozen=True, eq=False)
class Links:
    """What a joint fit adds to the series' own models."""

    equations: Sequence[Equation]
    correlation: Floats
    """Of the equations' errors at one step."""
    screens: Sequence[Screen]


def find_links(basis: Basis, filled: Floats, max_lag: int, significance: float, *, cheap: bool) -> Routine[Links]:
    """`significance` is the chance of any false lead among all the pairs."""
    count = len(basis.models)
    equations = [Equation.of_own_model(series, model) for series, model in enumerate(basis.models)]
    residuals = np.column_stack(
        [_residuals(Design(basis, filled, each, [*each.coefficients]), each) for each in equations]
    )
    report_stage("cross-correlations")
    screens, simultaneous = yield from screen(basis, residuals, max_lag)

    share = significance / (count * (count - 1))
    threshold = min(share * (_LENIENCE_IF_CHEAP if cheap else _LENIENCE), _MOST_LENIENT)
    linkings = {}
    for series in range(count):
        own = sorted(((each.p_value, each) for each in screens if each.follower == series), key=lambda pair: pair[0])
        if own[0][0] < threshold:
            leaders = [each for p_value, each in own[:_MOST_LEADERS] if p_value < _MOST_LENIENT]
            linkings[series] = Linking(basis, filled, leaders, share, cheap=cheap)

    def begin(leader: int, follower: int) -> Linking:
        pair = next(each for each in screens if (each.leader, each.follower) == (leader, follower))
        return Linking(basis, filled, [pair], share, cheap=cheap)

    rounds = _ROUNDS_IF_CHEAP if cheap else _ROUNDS
    for done in range(rounds):
        if 0 < done < rounds - 1:
            _share_spreads(basis, linkings, begin)
        if not (active := [linking for linking in linkings.values() if linking.active]):
            break
        report_stage("leads", done, rounds)
        yield from together(*(linking.round() for linking in active))

    for series, linking in linkings.items():
        equations[series] = linking.result()
    equations = _stabilised(basis, _with_final_spreads(equations, linkings), linkings)
    if linked := [each for each in equations if each.leaders]:
        for each in linked:
            residuals[:, each.series] = _residuals(linkings[each.series].design, each)
        simultaneous = yield from measure_correlations(residuals)
    return Links(equations, correlation_matrix(simultaneous, count), screens)


def _residuals(design: Design, equation: Equation) -> Floats:
    """Those of an exact fit are rounding errors, which must not be scaled up to unit length."""
    is_exact = not len(design.steps) or equation.variance <= design.rounding**2
    return design.on_all_steps(np.zeros(len(design.steps)) if is_exact else design.residuals(equation).values)


def _share_spreads(basis: Basis, linkings: dict[int, Linking], begin: Callable[[int, int], Linking]) -> None:
    """Where one series corrects a spread with another, the other may correct that same spread.

    With a spread each they would have no common trend left, so the one that gains more by its own keeps it.
    """
    with_levels = [linking for linking in linkings.values() if linking.equation.level_weights]
    for owner in sorted(with_levels, key=lambda linking: -linking.level_gain()):
        for series in sorted(owner.equation.level_weights.keys() - {owner.series}):
            if basis.models[series].differencing != basis.models[owner.series].differencing:
                continue
            other = linkings.get(series)
            if other is None or not (other.equation.leaders or other.equation.spreads):
                other = linkings[series] = begin(owner.series, series)
            if other.equation.level_weights.keys() <= {series, owner.series}:
                other.follow_spread(owner.equation)


def _with_final_spreads(equations: list[Equation], linkings: dict[int, Linking]) -> list[Equation]:
    final = []
    for each in equations:
        used = [term.series for term in each.coefficients if term.kind == "spread"]
        spreads = {owner: equations[owner].level_weights or each.spreads[owner] for owner in used}
        for owner in used:
            linkings[each.series].design.forget(Term("spread", owner))
        final.append(linkings[each.series].with_variance(replace(each, spreads=spreads)) if used else each)
    return final


def _stabilised(basis: Basis, equations: list[Equation], linkings: dict[int, Linking]) -> list[Equation]:
    """Move the equations that would explode towards their own models, which are stable, until none does."""
    found = list(equations)
    for weight in (0.98, 0.95, 0.9, 0.8, 0.6, *[0.0] * len(equations)):
        if not (unstable := unstable_series(basis, equations)):
            break
        for series in (series for series in unstable if equations[series].leaders):
            own, linked = linkings[series].own, found[series]
            terms = [*linked.coefficients]
            blend = np.array(
                [weight * linked.coefficients[t] + (1 - weight) * own.coefficients.get(t, 0.0) for t in terms]
            )
            equations[series] = linkings[series].with_variance(linked.with_values(terms, blend)) if weight else own
    return equations
