"""--plot and --report."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from qarima.base.errors import SettingError
from qarima.base.files import check_writable
from qarima.cli.options import Flags, flag

if TYPE_CHECKING:
    from qarima.estimator.model import QARIMA
    from qarima.evaluation.backtest import Evaluation
    from qarima.many.fitted import FittedPanel
    from qarima.vector.model import VectorQARIMA

PICTURES = {
    "plot": flag(Path, metavar="FILE", help="Write an image: .png, .svg, .pdf, .jpg or .webp."),
    "report": flag(Path, metavar="FILE.html", help="Write a self-contained report."),
}


def check_outputs(flags: Flags, *others: Path | None, inputs: tuple[str | None, ...]) -> None:
    """Refuse a bad path before the fit, and never let an output replace an input or another output."""
    taken = [Path(name).resolve() for name in inputs if name]
    for path in filter(None, (flags["plot"], flags["report"], *others)):
        if check_writable(path).resolve() in taken:
            raise SettingError(f"{path} is already an input or an output of this command. Choose another name.")
        taken.append(path.resolve())
    if flags["plot"]:
        from qarima.report import check_image_path

        check_image_path(flags["plot"])


def write_pictures(subject: QARIMA | VectorQARIMA | FittedPanel | Evaluation, flags: Flags, **forecast: Any) -> None:
    """Write the files that --plot and --report ask for. `forecast` holds a model's horizon, level and X."""
    if flags["plot"] or flags["report"]:
        from qarima.report import write_plot, write_report

        if flags["plot"]:
            write_plot(subject, flags["plot"], **forecast)
        if flags["report"]:
            write_report(subject, flags["report"], command=flags["command"], **forecast)
