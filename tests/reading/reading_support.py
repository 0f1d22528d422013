import io
import warnings

import numpy as np
import pandas as pd

from qarima import QarimaWarning, read_series

MONTHS = pd.date_range("2015-01-01", periods=26, freq="MS")
DAYS = pd.date_range("2023-01-20", periods=26, freq="D")
VALUES = np.round(np.random.default_rng(0).normal(400, 1500, 26), 2)


def read(content, *arguments, **options):
    return read_series(io.BytesIO(content.encode() if isinstance(content, str) else content), *arguments, **options)


def rows(times=MONTHS, time="%Y-%m-%d", number=str, separator=","):
    spell = time if callable(time) else lambda t: t.strftime(time)
    return "".join(f"{spell(t)}{separator}{number(v)}\n" for t, v in zip(times, VALUES.tolist(), strict=True))


def assert_reads(series, times=MONTHS):
    assert series.tolist() == VALUES.tolist()
    assert series.index.tolist() == list(times)
    assert getattr(series.index, "freq", None) == getattr(times, "freq", None)


CLEAN = "date,sales\n" + rows()


def read_and_hear(content, *arguments, **options):
    """The series, and all warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        series = read(content, *arguments, **options)
    assert all(warning.category is QarimaWarning for warning in caught), [str(warning) for warning in caught]
    return series, " ".join(str(warning.message) for warning in caught)


def assert_same(series, expected):
    assert series.index.tolist() == expected.index.tolist()
    np.testing.assert_array_equal(series, expected)
