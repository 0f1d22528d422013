"""Classical ARIMA mathematics: polynomials, the exact likelihood and forecasts. Nothing here fits."""
