"""`QARIMA` inside other forecasting frameworks. Each adapter needs the extra of its name."""
