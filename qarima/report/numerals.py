"""Numbers as a reader wants them."""

import numpy as np


def number(value: float) -> str:
    """Four significant digits, but never an exponent for an everyday size."""
    if np.isnan(value):
        return "–"
    # Adding 0.0 turns −0 into 0.
    text = f"{value:,.0f}" if 1e3 <= abs(value) < 1e12 else f"{value + 0.0:.4g}"
    return text.replace("-", "−").replace("inf", "∞")


def tenths(value: float) -> str:
    """To one decimal, for scores that are read by their differences."""
    return f"{value:,.1f}".replace("-", "−").replace("inf", "∞")


def p_value(value: float) -> str:
    """To three decimals."""
    if np.isnan(value):
        return "–"
    return "< 0.001" if value < 0.001 else f"{value:.3f}"
