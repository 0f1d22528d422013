"""The accuracy of overlaps under the noise of `fake_fez`, packed on all its good tiles, with and without calibration.

The noise is the device's model, not hardware.
"""

import numpy as np

from qarima import get_backend

DEVICE, CIRCUITS = "fake_fez", ("swap", "hadamard")
PAIRS, LENGTH, SHOTS, RMS_TARGET = 2000, 8, 20_000, 0.03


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


if __name__ == "__main__":
    overlaps()
