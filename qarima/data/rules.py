"""The choices about reading a series and its regressors that have changed between releases."""

from dataclasses import dataclass


@dataclass(frozen=True)
class InputRules:
    """The defaults are today's. A model goes on taking new values and regressors by the rules of its fit."""

    converts_indexes: bool = True
    """Whether times are also found in Arrow's types, floats, durations and levels."""
    knows_special_calendars: bool = True
    """Retail periods, years without 29 February, the CDC's weeks and the calendar of a panel."""
    averages_finer_regressors: bool = True
    """If not, a step takes the row of X at its own time."""
    joins_spellings: bool = True
    """Whether categories such as Promo and PROMO are one."""


CURRENT_RULES = InputRules()
