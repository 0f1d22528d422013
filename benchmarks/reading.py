"""The CPU time of `read_series` beside pandas, how it grows with the rows, and the cost of refusing a huge file."""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from qarima import read_series

# Each way to write a frame, and the arguments with which pandas reads it back.
STYLES = {
    "ISO times": ({}, {}),
    "Quoted, CRLF": ({"quoting": 1, "lineterminator": "\r\n"}, {}),
    "`31.01.2024 13:00;1,5`": (
        {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"},
        {"sep": ";", "decimal": ",", "dayfirst": True},
    ),
}
WRITE_PARQUET = """
import sys, numpy, pyarrow, pyarrow.parquet
pyarrow.parquet.write_table(pyarrow.table({"y": numpy.ones(20_000_000)}), sys.argv[1])
"""


def cpu_seconds(work, *arguments, **keywords):
    seconds = []
    for _ in range(5):
        start = time.process_time()
        work(*arguments, **keywords)
        seconds.append(time.process_time() - start)
    return min(seconds)


def write_csv(path, rows, style):
    values = np.random.default_rng(0).normal(100, 9, rows).round(2)
    frame = pd.DataFrame({"date": pd.date_range("2020", periods=rows, freq="min"), "value": values})
    frame.to_csv(path, index=False, **style)
    assert np.array_equal(read_series(path), values)


def compare_with_pandas(path):
    print(
        "| A million rows | CPU seconds | pandas | Ratio | Times that of 100,000 |\n| --- | ---: | ---: | ---: | ---: |"
    )
    for name, (style, arguments) in STYLES.items():
        write_csv(path, 100_000, style)
        tenth = cpu_seconds(read_series, path)
        write_csv(path, 1_000_000, style)
        ours = cpu_seconds(read_series, path)
        peer = cpu_seconds(pd.read_csv, path, parse_dates=["date"], **arguments)
        print(f"| {name} | {ours:.2f} | {peer:.2f} | {ours / peer:.1f} | {ours / tenth:.1f} |")


def refusal_cost(path):
    """The CPU seconds and megabytes of a command that ends in an error."""
    command = subprocess.Popen([sys.executable, "-m", "qarima", "forecast", path], stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(command.pid, 0)
    command.returncode = os.waitstatus_to_exitcode(status)
    assert command.returncode == 2
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000


def compare_refusals(folder):
    huge, faulty = folder / "huge.parquet", folder / "faulty.csv"
    # A child starts with its parent's peak memory, so this process must still be small.
    subprocess.run([sys.executable, "-c", WRITE_PARQUET, huge], check=True)
    faulty.write_text("date,y\n2024-01,1\n2024-02,oops\n2024-03,3\n")
    print("| Refusing | CPU seconds | MB |\n| --- | ---: | ---: |")
    for name, path in (
        (f"20 million rows in {huge.stat().st_size // 1000} kB of Parquet", huge),
        ("A typo in three rows", faulty),
    ):
        seconds, megabytes = min(refusal_cost(path) for _ in range(3))
        print(f"| {name} | {seconds:.1f} | {megabytes:.0f} |")


if __name__ == "__main__":
    warnings.simplefilter("error")
    with tempfile.TemporaryDirectory() as scratch:
        compare_refusals(Path(scratch))
        print()
        compare_with_pandas(Path(scratch) / "series.csv")
