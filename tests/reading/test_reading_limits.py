import io
import json

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from look_alikes import cells, zipped
from reading_support import read

from qarima.base.errors import DataError
from qarima.reading import limits


def parquet(**columns):
    file = io.BytesIO()
    pq.write_table(pa.table(columns), file, store_schema=False)
    return file.getvalue()


def test_a_long_parquet_file_is_refused_from_its_metadata(monkeypatch):
    content = parquet(y=np.ones(2_100_000, dtype=np.int8))
    monkeypatch.delattr(pq.ParquetFile, "read")
    with pytest.raises(DataError, match="2,100,000 rows, and the limit"):
        read(content)


def test_a_long_text_file_is_refused():
    with pytest.raises(DataError, match="2,100,000 rows, and the limit"):
        read("1\n" * 2_100_000)


def test_text_that_parquet_repeats_counts_in_full():
    notes = pa.DictionaryArray.from_arrays(np.zeros(30_000, dtype=np.int32), ["x" * 10_000])
    with pytest.raises(DataError, match="limit of 256 MB"):
        read(parquet(y=np.ones(30_000), note=notes))


@pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")
@pytest.mark.parametrize(("limit", "size"), [("MAX_CELLS", 1000), ("MAX_BYTES", 10_000)])
def test_an_unpivoted_table_is_measured_first_and_one_row_of_it_still_fits(monkeypatch, limit, size):
    rows = "".join(f"{'Land ' * 8}{n},{cells([n + 0.5] * 30)}\n" for n in range(20))
    content = f"Name,{cells(range(1990, 2020))}\n{rows}"
    monkeypatch.setattr(limits, limit, size)
    with pytest.raises(DataError, match=r"over the limit.*a row for each of its values"):
        read(content)
    assert read(content, "Land " * 8 + "7").tolist() == [7.5] * 30


def test_a_zip_and_json_have_the_same_limits(monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 10_000)
    monkeypatch.setattr(limits, "MAX_CELLS", 2000)
    with pytest.raises(DataError, match=r"limit of 0\.01 MB"):
        read(zipped({"a.csv": "1\n" * 6000}))
    with pytest.raises(DataError, match="limit of 2,000 cells"):
        read(json.dumps([{f"key {n}": 1} for n in range(100)]))


def test_deep_json_is_refused():
    with pytest.raises(DataError, match="nested too deeply"):
        read("[" * 100_000)


@pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")
def test_only_times_may_run_across_over_2000_columns():
    values = np.arange(2500) % 7 * 1.5
    assert read(f"id,{cells(f'd_{n}' for n in range(2500))}\nOz,{cells(values)}\n").tolist() == values.tolist()
    with pytest.raises(DataError, match="2,501 columns, and the limit is 2,000"):
        read("".join(f"2020-0{n},{cells(values)}\n" for n in (1, 2, 3)))
