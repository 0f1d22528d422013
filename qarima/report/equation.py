"""A model's equation as HTML that can wrap between its terms."""

from markupsafe import Markup

from qarima.arima.model import Arima
from qarima.base.arrays import Floats

_TIME = "<sub><i>t</i></sub>"


def equation(model: Arima, transformation: float | None, *, has_terms: bool = False) -> Markup:
    """φ(B)·Φ(B^m)·(Δ(y − Xβ) − c) = θ(B)·Θ(B^m)·ε with its numbers. No user's text enters it, so it is safe."""
    differencing, season_length = model.differencing, model.differencing.season_length
    series = _scaled(transformation)
    terms = [f"−&nbsp;<i>c</i>{_TIME}"] if has_terms else []
    terms += [_term(-beta, f"<i>x</i><sub>{k},<i>t</i></sub>") for k, beta in enumerate(model.beta, 1)]
    if terms:
        series = f"({series} {' '.join(terms)})"
    series = _differences(1, differencing.d) + _differences(season_length, differencing.D) + series
    ar = _polynomial(-model.ar, 1) + _polynomial(-model.seasonal_ar, season_length)
    if model.constant is not None:
        # The constant is one step's drift, and a seasonal difference spans a season of them.
        series = f"{series} {_term(-model.constant * season_length**differencing.D, '', digits=6)}"
        series = f"[{series}]" if ar else series
    ma = _polynomial(model.ma, 1) + _polynomial(model.seasonal_ma, season_length)
    return Markup(f"{ar}{series} =&nbsp;{ma}<i>ε</i>{_TIME}")


def _scaled(transformation: float | None) -> str:
    if transformation is None:
        return f"<i>y</i>{_TIME}"
    if transformation == 0:
        return f"ln&nbsp;<i>y</i>{_TIME}"
    return f"(<i>y</i>{_TIME}<sup>{transformation:g}</sup>/{transformation:g})"


def _shift(lag: int) -> str:
    return "<i>B</i>" + (f"<sup>{lag}</sup>" if lag > 1 else "")


def _term(coefficient: float, symbol: str, digits: int = 4) -> str:
    mantissa, _, exponent = f"{abs(coefficient):.{digits}g}".partition("e")
    number = f"{mantissa}×10<sup>{int(exponent)}</sup>".replace("-", "−") if exponent else mantissa
    return f"{'−' if coefficient < 0 else '+'}&nbsp;{number}{symbol}"


def _polynomial(coefficients: Floats, step: int) -> str:
    terms = [_term(coefficient, _shift(lag * step)) for lag, coefficient in enumerate(coefficients, 1)]
    return f"(1&nbsp;{' '.join(terms)}) " if terms else ""


def _differences(lag: int, count: int) -> str:
    if not count:
        return ""
    exponent = f"<sup>{count}</sup>" if count > 1 else ""
    return f"(1&nbsp;−&nbsp;{_shift(lag)}){exponent} "
