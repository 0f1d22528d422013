"""Fit a series on the noise model of IBM's Fez chip. No account is needed."""

from qarima import QARIMA, load_dataset

# For real hardware, save an account as docs/ibm.md shows and change this to "least_busy".
# `model.plan(sunspots)` tells the cost beforehand.
DEVICE = "fake_fez"

sunspots = load_dataset("sunspots").iloc[-100:]
model = QARIMA(order=(2, 0, 0), backend="ibm", backend_options={"device": DEVICE, "circuit": "hadamard"})
model.fit(sunspots)
print(model.usage_)
print(model.forecast(3).round(1))
