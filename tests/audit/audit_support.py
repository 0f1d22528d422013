"""Journals to read, and a way to change one as a forger would."""

import json
import zlib
from pathlib import Path

import numpy as np
import pandas as pd

from qarima import QARIMA, forecast_many
from qarima.execution import Bill
from qarima.execution.journal.storage import pack, unpack
from qarima.execution.measuring.cuts import Cut
from toy_device import ToyDevice

RELEASED = Path(__file__).parents[1] / "fixtures" / "0.1.0"
JOURNAL = Path("journal.jsonl")
BRIEF = {"max_p": 2, "max_q": 1, "rounds": 1}


def series(length=40, seed=0):
    noise = np.random.default_rng(seed).standard_normal(length + 1)
    return (50 + 3 * (noise[1:] + 0.7 * noise[:-1])).round(3)


def model(device=None, options=None, **arguments):
    backend = (device or ToyDevice(tiles=3)).backend(**{"journal": JOURNAL, **(options or {})})
    return QARIMA(backend=backend, **{"order": (1, 0, 1), "search": BRIEF, **arguments})


def fit_panel(device=None, lengths=(30, 34, 70), **options):
    """Fits that share their jobs. Their series are left in panel.csv."""
    frames = [pd.DataFrame({"shop": f"s{n}", "t": range(1, n + 1), "y": series(n, seed=n)}) for n in lengths]
    long = pd.concat(frames)
    long.to_csv("panel.csv", index=False)
    return forecast_many(long, model(device, options), horizon=1, id_column="shop", time_column="t", value_column="y")


def save_series(values, **regressors):
    pd.DataFrame({"t": range(1, len(values) + 1), "y": values, **regressors}).to_csv("data.csv", index=False)


def records(path=JOURNAL):
    return [json.loads(line) for line in Path(path).read_text().splitlines()[1:]]


def forge(change, path=JOURNAL):
    """Let `change` alter the list of records, and give each a correct checksum."""
    altered = records(path)
    change(altered)
    lines = [Path(path).read_text().splitlines()[0]]
    for record in altered:
        record.pop("crc", None)
        lines.append(json.dumps({**record, "crc": zlib.crc32(json.dumps(record, sort_keys=True).encode())}))
    Path(path).write_text("\n".join(lines) + "\n")


def of_type(kind, among):
    return [record for record in among if record["type"] == kind]


def move_counts(record, rows, keep_total=True):
    """Move up to 20 shots of some rows from their most frequent outcome to their rarest."""
    counts = unpack(record["result"])
    for row in (counts[number] for number in np.arange(len(counts))[rows]):
        most, fewest = row.argmax(), row.argmin()
        moved = min(20, row[most])
        row[most] -= moved
        row[fewest] += moved if keep_total else 0
    record["result"] = pack(counts)


def circuits_of(records, part, known=False):
    """Where a part's rows lie in its one job, in their own order, or else its known circuits."""
    cut = Cut.from_record(of_type("part", records)[part]["cut"])
    return (cut.of_references(0) if known else cut.places()).ravel()


class BrokenTile(ToyDevice):
    """Lane 1 returns coin flips."""

    def collect(self, job, job_id):
        counts, seconds = super().collect(job, job_id)
        even = np.full(counts.shape[1], 1 / counts.shape[1])
        broken = counts[1 :: self.tiles]
        broken[:] = np.random.default_rng(job.seed).multinomial(job.shots, even, len(broken))
        return counts, seconds


class SlowBills(ToyDevice):
    """Its bills are pending until `final` is set."""

    final = None

    def collect(self, job, job_id):
        counts, seconds = super().collect(job, job_id)
        return counts, Bill(seconds, pending=True)

    def settle(self, job_id, tag):
        return self.final and Bill(self.final)
