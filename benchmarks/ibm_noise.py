"""Accuracy and cost under the noise of `fake_fez`, packed on all its good tiles, with and without calibration.

Run with `python benchmarks/ibm_noise.py [overlaps|fit]`. The noise is the device's model, not hardware.
"""

import sys

import numpy as np

from qarima import QARIMA, get_backend, load_dataset

DEVICE, CIRCUITS = "fake_fez", ("swap", "hadamard")
PAIRS, LENGTH, SHOTS, RMS_TARGET = 2000, 8, 20_000, 0.03
POINTS, AICC_TARGET = 181, 15


def verdict(calibrate: bool, met: bool) -> str:
    return ("met" if met else "missed") if calibrate else ""


def overlaps() -> None:
    random = np.random.default_rng(0)
    x, other = random.standard_normal((2, PAIRS, LENGTH))
    # Independent vectors would all have overlaps near zero, which noise hardly shrinks.
    mix = random.uniform(0, np.pi, (PAIRS, 1))
    y = np.cos(mix) * x + np.sin(mix) * other
    true = 2 * (x * y).sum(axis=1) / (x**2 + y**2).sum(axis=1)

    print(f"{PAIRS:,} pairs of length {LENGTH} at {SHOTS:,} shots on {DEVICE}\n")
    print(f"| Circuit | Calibrated | RMS error | RMS standard error | Target of {RMS_TARGET} |")
    print("| --- | --- | ---: | ---: | --- |")
    for circuit in CIRCUITS:
        for calibrate in (True, False):
            options = {"device": DEVICE, "circuit": circuit, "calibrate": calibrate, "max_qpu_seconds": 1e4}
            estimate = get_backend("ibm", shots=SHOTS, **options).overlaps.estimate(x, y)
            error, claimed = (np.sqrt(np.mean(values**2)) for values in (estimate.value - true, estimate.stderr))
            cells = f"{error:.4f} | {claimed:.4f} | {verdict(calibrate, error <= RMS_TARGET)}"
            print(f"| {circuit} | {'yes' if calibrate else 'no'} | {cells} |")


def fit() -> None:
    series = load_dataset("sunspots").iloc[:POINTS]
    exact = QARIMA().fit(series)
    print(f"The first {POINTS} Sunspots values on {DEVICE}. `exact` finds {exact.order_}, AICc {exact.aicc_:.1f}\n")
    print(
        f"| Circuit | Calibrated | Order | AICc over `exact` | Jobs | QPU s | Planned | Same d, within {AICC_TARGET} |"
    )
    print("| --- | --- | --- | ---: | ---: | ---: | ---: | --- |")
    for circuit in CIRCUITS:
        for calibrate in (True, False):
            options = {"device": DEVICE, "circuit": circuit, "calibrate": calibrate}
            model = QARIMA(backend="ibm", backend_options=options)
            planned = model.plan(series).loc[circuit, "qpu_seconds"]
            model.fit(series)
            comparable, gap = model.order_[1] == exact.order_[1], model.aicc_ - exact.aicc_
            print(
                f"| {circuit} | {'yes' if calibrate else 'no'} | {model.order_} "
                f"| {f'{gap:+.1f}' if comparable else 'not comparable'} | {model.usage_.jobs} "
                f"| {model.usage_.qpu_seconds:.0f} | {planned:.0f} "
                f"| {verdict(calibrate, comparable and abs(gap) <= AICC_TARGET)} |"
            )


if __name__ == "__main__":
    parts = {"overlaps": overlaps, "fit": fit}
    if not set(sys.argv[1:]) <= parts.keys():
        sys.exit(__doc__)
    for name in sys.argv[1:] or parts:
        parts[name]()
        print()
