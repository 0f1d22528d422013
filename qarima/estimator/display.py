"""How a model and a plan look in a notebook. Nothing is measured, and no backend is built."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from qarima.base import notebook
from qarima.estimator.fitted import Fitted


class PlanTable(pd.DataFrame):
    """A plan, which a notebook shows with its device and units. Frames derived from it are plain ones."""

    def _repr_html_(self) -> str:
        shown = pd.DataFrame(self).copy()
        if "price" in shown and shown["price"].dtype.kind == "f":
            shown["price"] = ["unknown" if pd.isna(price) else f"${price:,.2f}" for price in shown["price"]]
        return notebook.display(
            f"Plan for {self.attrs.get('device', 'a device')}",
            notebook.table(shown),
            notebook.note(
                "Nothing was submitted. The column highest is qpu_seconds plus a fifth. Prices are US list prices, "
                f"and a dash means unknown. {self.attrs.get('advice') or ''}".rstrip()
            ),
        )


def model_html(arguments: Mapping[str, Any], fitted: Fitted | None) -> str:
    """The arguments that differ from their defaults, or else what the fit found."""
    if fitted is None:
        settings = {name: repr(value) for name, value in arguments.items()}
        return notebook.display(
            "QARIMA, not fitted", notebook.facts(settings) or notebook.note("All settings are at their defaults.")
        )
    data, best = fitted.data, fitted.best
    span = f"{len(data.values):,} steps from {data.time_at(0)} to {data.time_at(len(data.values) - 1)}"
    facts = {
        "Series": f"{data.name}, {span}" if data.name else span,
        "Method": fitted.arguments["method"],
        "σ²": best.model.sigma2,
        "AICc": best.aicc,
        "Backend": f"{fitted.provenance['backend']}: {fitted.usage}",
    }
    coefficients = notebook.table(fitted.parameters().to_frame("estimate"))
    return notebook.display(f"QARIMA: {fitted.description}", notebook.facts(facts), coefficients)
