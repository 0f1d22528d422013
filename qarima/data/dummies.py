"""One column of regressors as numbers: amounts as they are, and categories as dummies."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from qarima.base.arrays import Floats, Mask
from qarima.base.errors import DataError
from qarima.data.numbers import numbers_of

YES_AND_NO = {"yes": 1.0, "y": 1.0, "true": 1.0, "no": 0.0, "n": 0.0, "false": 0.0}
_MOST_SHOWN = 12


@dataclass(frozen=True)
class Coding:
    """How a column of X became regressors, so that later rows become the same ones."""

    column: str
    levels: tuple[str, ...] = ()
    """Its categories, or none for amounts and for yes and no. The first is the baseline, which has no dummy."""

    @classmethod
    def of(cls, column: str, values: "pd.Series[Any]", needed: Mask) -> Self:
        """From the rows that the fit needs."""
        if not _holds_categories(values) or _yes_and_no(values) is not None:
            return cls(column)
        seen = set(_labels(values[needed]).dropna())
        if isinstance(values.dtype, pd.CategoricalDtype):
            return cls(column, tuple(label for label in map(_label, values.dtype.categories) if label in seen))
        return cls(column, tuple(sorted(seen)))

    @property
    def names(self) -> tuple[str, ...]:
        """Those of its regressors."""
        return tuple(f"{self.column}[{level}]" for level in self._with_dummies) or (self.column,)

    def encode(self, values: "pd.Series[Any]", needed: Mask) -> Floats:
        """A column for each of `names`, with NaN where the value is missing."""
        if not self.levels:
            amounts = _yes_and_no(values) if _holds_categories(values) else None
            return (numbers_of(values, f"Column {self.column!r} of X")[0] if amounts is None else amounts)[:, None]
        labels = _labels(values)
        is_known = labels.isin(self.levels).to_numpy()
        new = labels[needed & ~is_known & labels.notna().to_numpy()]
        if len(new):
            raise DataError(
                f"Column {self.column!r} of X has {new.iloc[0]!r}, whose effect is unknown: the fit saw only "
                f"{list(self.levels[:_MOST_SHOWN])}. Use one of those, or fit on data that has it."
            )
        dummies = np.column_stack([labels.isin([level]) for level in self._with_dummies])
        return np.where(is_known[:, None], dummies, np.nan)

    @property
    def _with_dummies(self) -> tuple[str, ...]:
        """A lone category keeps its dummy, so that it is reported as a constant column."""
        return self.levels[1:] or self.levels


def _holds_categories(values: "pd.Series[Any]") -> bool:
    """Text that is mostly numerals is a column of amounts with a fault, which `numbers_of` names."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return True
    if isinstance(values.dtype, pd.ArrowDtype):
        values = values.astype(object)  # pandas infers nothing from a dictionary column.
    if values.dtype.kind in "fiub" or pd.api.types.infer_dtype(values) != "string":
        return False
    return bool(pd.to_numeric(values.dropna().astype(object), errors="coerce").notna().mean() <= 0.5)


def _yes_and_no(values: "pd.Series[Any]") -> Floats | None:
    labels = _labels(values)
    amounts = labels.map(lambda label: YES_AND_NO.get(label.lower(), np.nan), na_action="ignore")
    return amounts.to_numpy(np.float64, na_value=np.nan) if amounts.count() == labels.count() else None


def _labels(values: "pd.Series[Any]") -> "pd.Series[Any]":
    return values.astype(object).map(_label, na_action="ignore").astype(object)


def _label(value: object) -> str:
    """A column of whole numbers turns into floats when one is missing, and must keep its labels."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value).strip()
