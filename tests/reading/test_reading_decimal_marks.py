"""Columns in which most cells, such as 1.234, could have a decimal or a thousands mark."""

import io

import pytest

from qarima import DataError, read_series

UNCLEAR = ["1.234", "1.301", "1.187", "1.422", "1.256"]


def read(cells):
    return read_series(io.StringIO("year;rate\n" + "".join(f"{2000 + at};{cell}\n" for at, cell in enumerate(cells))))


@pytest.mark.parametrize("marks", [".,", ",."])
def test_one_stray_cell_does_not_turn_the_others_into_thousands(marks):
    with pytest.raises(DataError, match="decimal or a thousands mark"):
        read(cell.translate(str.maketrans(".,", marks)) for cell in [*UNCLEAR, "2,5"])


def test_two_cells_settle_the_mark():
    assert read([*UNCLEAR, "987,5", "992,25"]).tolist() == [1234, 1301, 1187, 1422, 1256, 987.5, 992.25]
