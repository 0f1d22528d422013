"""Parquet, as cells of text. A small file can unpack to billions of cells, so sizes are checked first."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from qarima.base.errors import DataError
from qarima.reading.grid import Cells, Grid
from qarima.reading.limits import MAX_PERIODS, require_columns, require_rows, require_size
from qarima.reading.options import Options

PARQUET_MARK = b"PAR1"


def split_parquet(content: bytes, options: Options) -> Grid:
    """The column names as row 0, and then the cells. A stored pandas index is a column like the others."""
    try:
        names, columns = _read_columns(content, options)
    except DataError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        raise DataError(f"It is damaged Parquet ({error}). Save it again.") from None
    headings = ["" if name.startswith("__index_level_") else name for name in names]
    headed = [pa.concat_arrays([pa.array([name]), cells]) for name, cells in zip(headings, columns, strict=True)]
    return replace(Grid.of_columns(headed, np.arange(len(headed[0]))), has_names=True)


def _read_columns(content: bytes, options: Options) -> tuple[list[str], list[Cells]]:
    import pyarrow.parquet as pq

    file = pq.ParquetFile(pa.BufferReader(content))
    groups = [file.metadata.row_group(at) for at in range(file.metadata.num_row_groups)]
    rows, fields = sum(group.num_rows for group in groups), list(file.schema_arrow)
    if rows == 0 or not fields:
        raise DataError("It is empty.")
    require_size(sum(group.total_byte_size for group in groups), rows * len(fields))
    require_rows(rows, len(fields), options)
    require_columns(len(fields), MAX_PERIODS)

    # Text stays in its dictionary until its size is known, since one long cell can be repeated in every row.
    readable = list(dict.fromkeys(field.name for field in fields if _is_readable(field.type)))
    table = pq.ParquetFile(pa.BufferReader(content), read_dictionary=readable).read(readable)
    table.validate(full=True)
    require_size(sum(_text_size(chunk) for column in table.columns for chunk in column.chunks))
    stored = iter(table.columns)
    columns = [_text(next(stored)) if _is_readable(field.type) else pa.repeat("", len(table)) for field in fields]
    return [field.name for field in fields], columns


def _is_readable(kind: Any) -> bool:
    """Lists, structs and bytes are not read. Their columns stay, empty, so that the others keep their numbers."""
    kind = getattr(kind, "storage_type", kind)
    is_bytes = pa.types.is_binary(kind) or pa.types.is_large_binary(kind) or pa.types.is_fixed_size_binary(kind)
    return not (is_bytes or pa.types.is_nested(kind))


def _text_size(chunk: Any) -> int:
    if not pa.types.is_dictionary(chunk.type):
        return 0
    lengths = pc.binary_length(chunk.dictionary.cast(pa.string()))
    return int(pc.sum(lengths.take(chunk.indices)).as_py() or 0)


def _text(chunks: Any) -> Cells:
    column = chunks.combine_chunks()
    if getattr(column.type, "extension_name", None) == "pandas.period":
        periods = pd.PeriodIndex.from_ordinals(column.storage.to_numpy(), freq=column.type.freq)
        column = pa.array(periods.to_timestamp())
    if pa.types.is_duration(column.type):
        column = pa.array(column.to_pandas().astype(str), pa.string())
    cells = column.cast(pa.string()).fill_null("")
    if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
        # As in a workbook, the exponent keeps the point from being read as a thousands mark.
        fraction = pc.and_not(pc.match_substring(cells, "."), pc.match_substring(cells, "e", ignore_case=True))
        return pc.if_else(fraction, pc.binary_join_element_wise(cells, "e0", ""), cells)
    return cells
