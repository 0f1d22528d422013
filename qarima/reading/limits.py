"""How large a file may be. Each format checks before it unpacks, or as it goes."""

from qarima.base.errors import DataError
from qarima.data.observations import MAX_LENGTH
from qarima.reading.options import Options

MAX_BYTES = 256_000_000
MAX_CELLS = 50_000_000
MAX_COLUMNS = 2000
"""Of a table whose times run down its rows."""
MAX_PERIODS = 100_000
"""The columns of a table whose times run across them."""
MAX_MARGIN = 2000
"""The rows of titles above a table, or of notes below it."""

# Two columns can also be ids and values, so they may be longer than one series.
_MAX_ROWS_OF_TWO_COLUMNS = 5 * MAX_LENGTH


def require_size(size: int = 0, cells: int = 0, state: str = "unpacked") -> None:
    """Refuse a file of too many bytes or cells. `state` says when it has them."""
    if size > MAX_BYTES or cells > MAX_CELLS:
        limit = f"{MAX_BYTES / 1e6:g} MB" if size > MAX_BYTES else f"{MAX_CELLS:,} cells"
        raise DataError(f"It is over the limit of {limit}, {state}. Keep only the rows and columns that you need.")


def require_columns(count: int, limit: int) -> None:
    """Refuse a table that is too wide."""
    if count > limit:
        raise DataError(f"It has {count:,} columns, and the limit is {limit:,}. Keep only those that you need.")


def require_rows(rows: int, columns: int, options: Options) -> None:
    """Refuse a table that is too long for one series, and too narrow to be resampled or split into many."""
    if columns > 2 or (columns == 2 and options.resample):
        return
    limit = _MAX_ROWS_OF_TWO_COLUMNS if columns == 2 else MAX_LENGTH
    if rows > limit + 2 * MAX_MARGIN:
        raise DataError(f"It has {rows:,} rows, and the limit for a series is {MAX_LENGTH:,}. Keep the latest rows.")
