"""What can be drawn: a fitted model or an evaluation."""

from qarima.base.errors import SettingError
from qarima.estimator.fitted import Fitted
from qarima.estimator.model import QARIMA, state_of
from qarima.evaluation.backtest import Evaluation
from qarima.evaluation.panel import PanelEvaluation


def fitted_state(model: object) -> Fitted:
    """The state of a fitted model, or a refusal of anything else."""
    if not isinstance(model, QARIMA):
        remedy = "Pass its .model." if isinstance(model, Evaluation) else "Pass QARIMA().fit(y)."
        raise SettingError(f"This needs a fitted QARIMA, but got {type(model).__name__}. {remedy}")
    return state_of(model)


def checked_evaluation(evaluation: object) -> Evaluation:
    """The evaluation, or a refusal of anything else."""
    if not isinstance(evaluation, Evaluation):
        raise SettingError(f"This needs an Evaluation, but got {type(evaluation).__name__}. Pass evaluate(y, test=N).")
    if isinstance(evaluation, PanelEvaluation):
        raise SettingError("This shows the evaluation of one series. Pass one of them: evaluation.series[id].")
    return evaluation.to_pandas()


def is_single_path(evaluation: Evaluation) -> bool:
    """Whether all forecasts start from one origin."""
    return evaluation.forecasts["origin"].nunique() == 1
