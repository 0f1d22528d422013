"""Plots and one-page reports of a fit or an evaluation. Drawing a fitted model measures nothing."""

from qarima.report.components import plot_components
from qarima.report.correlograms import plot_qacf, plot_qpacf
from qarima.report.costs import plot_costs
from qarima.report.diagnostics import plot_candidates, plot_residuals
from qarima.report.forecasts import plot_forecast
from qarima.report.images import check_image_path, write_plot
from qarima.report.joint import plot_impulse_responses, plot_qccf
from qarima.report.page import write_report
from qarima.report.scores import plot_diebold_mariano, plot_errors

__all__ = [
    "check_image_path",
    "plot_candidates",
    "plot_components",
    "plot_costs",
    "plot_diebold_mariano",
    "plot_errors",
    "plot_forecast",
    "plot_impulse_responses",
    "plot_qacf",
    "plot_qccf",
    "plot_qpacf",
    "plot_residuals",
    "write_plot",
    "write_report",
]
