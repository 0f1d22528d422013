"""Each overlap circuit, encoding, mitigation and ansatz on two fake IBM devices, and the cheapest good fit.

Run with `python benchmarks/study.py [DEVICE ...]`. The devices are noise models, not hardware.
"""

import os
import sys
import warnings

os.environ["OMP_NUM_THREADS"] = "1"

import numpy as np

from qarima import QARIMA, BackendError, compare, get_backend, load_dataset, qacf

DEVICES = ("fake_fez", "fake_torino")
SEEDS, LAGS, GOOD = 5, 20, 4
ALL_SUNSPOTS = load_dataset("sunspots")
SUNSPOTS = ALL_SUNSPOTS.iloc[:181]

HADAMARD = {"circuit": "hadamard"}
# With blocks of 8, the unary circuits are too wide to simulate with noise.
UNARY = {"encoding": "unary", "block_length": 4}
SETTINGS = {
    "`swap`": {},
    "`hadamard`": HADAMARD,
    "`inversion`": {"circuit": "inversion"},
    "`amplified`": {"circuit": "amplified"},
    "`amplified`, schedule 0, 1": {"circuit": {"name": "amplified", "schedule": [0, 1]}},
    "`hadamard`, blocks of 4": HADAMARD | {"block_length": 4},
    "`swap`, `unary`": UNARY,
    "`hadamard`, `unary`": HADAMARD | UNARY,
    "`inversion`, `unary`": {"circuit": "inversion"} | UNARY,
    "`swap`, no mitigation": {"mitigation": []},
    "`hadamard`, no mitigation": HADAMARD | {"mitigation": []},
    "`hadamard`, `readout`": HADAMARD | {"mitigation": ["readout"]},
    "`hadamard`, `zne`": HADAMARD | {"mitigation": ["zne"]},
    "`hadamard`, `readout` and `zne`": HADAMARD | {"mitigation": ["readout", "zne"]},
    "`hadamard`, `efficient_su2`": HADAMARD | {"ansatz": "efficient_su2"},
    "`hadamard`, `vqc_rounds=1`": HADAMARD | {"vqc_rounds": 1},
}
CHEAP = [{"block_length": [8], "shots": [64]}, {"block_length": [4], "shots": [32, 48]}]
# Not those with which the cheap settings were found.
CHEAP_SEEDS = range(100, 112)


def print_row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(*names):
    print()
    print_row(*names)
    print_row("---", *["---:"] * (len(names) - 1))


def on(device):
    return {"device": device, "max_qpu_seconds": 1e6}


def overlap_error(device, options):
    """The RMS error of the first autocorrelations."""
    backends = [get_backend("ibm", seed=seed, **on(device), **options) for seed in range(SEEDS)]
    errors = [qacf(SUNSPOTS, LAGS, backend).value[1:] - qacf(SUNSPOTS, LAGS).value[1:] for backend in backends]
    return np.sqrt(np.mean(np.square(errors)))


def loss(row):
    other = f" ({row['fits'] - row['other_differencing']} fits)" if row["other_differencing"] else ""
    return f"{row['aicc_loss']:+.1f} ± {row['aicc_loss_sd']:.1f}{other}"


def settings(device):
    print_header(f"`{device}`", "Qubits", "Depth", "2q gates", "Jobs", "QPU s", "Overlap error", "AICc over `exact`")
    for name, options in SETTINGS.items():
        try:
            study = compare(SUNSPOTS, QARIMA(backend="ibm", backend_options=on(device) | options), seeds=SEEDS, test=0)
            error = overlap_error(device, options)
        except BackendError as failure:
            print_row(name, str(failure))
            continue
        row = study.table.iloc[0]
        sizes = (f"{row[column]:.0f}" for column in ("qubits", "depth", "two_qubit_gates", "jobs"))
        failed = f", {SEEDS - row['fits']} failed" if study.failures else ""
        print_row(name, *sizes, f"{row['qpu_seconds']:.1f}", f"{error:.3f}", loss(row) + failed)


def cheap(device):
    print_header(
        f"`{device}`", "`block_length`", "`shots`", "QPU s", "Most", "AICc over `exact`", "Worst", f"Within {GOOD}"
    )
    model = QARIMA(backend="ibm", backend_options=on(device) | HADAMARD | {"vqc_shots": 4096})
    for y in (SUNSPOTS, ALL_SUNSPOTS):
        study = compare(y, model, grid=CHEAP, seeds=CHEAP_SEEDS, test=0)
        for label, fits in study.fits.groupby("setting", sort=False):
            row, losses = study.table.loc[label], fits["aicc_loss"]
            seconds = f"{row['qpu_seconds']:.1f}", f"{fits['qpu_seconds'].max():.1f}"
            good = f"{(losses <= GOOD).sum()} of {len(CHEAP_SEEDS)}"
            print_row(
                f"{len(y)} values", row["block_length"], row["shots"], *seconds, loss(row), f"{losses.max():+.1f}", good
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for device in sys.argv[1:] or DEVICES:
        cheap(device)
        settings(device)
