"""Columns in which most cells, such as 1.234, could have a decimal or a thousands mark."""

import io

import pytest
from reading_support import read_and_hear

from qarima import DataError, QarimaWarning, read_series

UNCLEAR = ["1.234", "1.301", "1.187", "1.422", "1.256"]


def read(cells):
    return read_series(io.StringIO("year;rate\n" + "".join(f"{2000 + at};{cell}\n" for at, cell in enumerate(cells))))


@pytest.mark.parametrize("marks", [".,", ",."])
def test_one_stray_cell_does_not_turn_the_others_into_thousands(marks):
    with pytest.raises(DataError, match="decimal or a thousands mark"):
        read(cell.translate(str.maketrans(".,", marks)) for cell in [*UNCLEAR, "2,5"])


def test_two_cells_settle_the_mark():
    assert read([*UNCLEAR, "987,5", "992,25"]).tolist() == [1234, 1301, 1187, 1422, 1256, 987.5, 992.25]


def beside(others, cells=UNCLEAR):
    rows = (f"{2000 + at};{cell};{other}\n" for at, (cell, other) in enumerate(zip(cells, others, strict=True)))
    return io.StringIO("year;rate;other\n" + "".join(rows))


@pytest.mark.parametrize("marks", [".,", ",."])
@pytest.mark.parametrize(("others", "first"), [("0.418 1 1.234 3 2", 1.234), ("0,418 0,5 1 0,377 2", 1234)])
def test_another_column_settles_the_mark(marks, others, first):
    swap = str.maketrans(".,", marks)
    with pytest.warns(QarimaWarning, match="as in '0[.,]418' in column 'other'"):
        series = read_series(beside(others.translate(swap).split(), [cell.translate(swap) for cell in UNCLEAR]), "rate")
    assert series.iloc[0] == first


@pytest.mark.parametrize("others", ["01.2020 02.2020 03.2020 04.2020 05.2020", "0.4 0.5 0,4 0,5 1", "1 2 3 4 0,5"])
def test_months_mixed_marks_and_one_cell_settle_nothing(others):
    with pytest.raises(DataError, match="decimal or a thousands mark"):
        read_series(beside(others.split()), "rate", time_column="year")


@pytest.mark.parametrize(
    "content",
    [
        "land;2001;2002;2003;2004;2005\nOz;" + ";".join(UNCLEAR) + "\nNarnia" + ";0.418" * 5,
        "land;year;y\n"
        + "".join(f"Oz;{2001 + at};{cell}\nNarnia;{2001 + at};0.418\n" for at, cell in enumerate(UNCLEAR)),
    ],
    ids=["wide", "long"],
)
def test_another_series_settles_the_mark(content):
    series, said = read_and_hear(content, "Oz")
    assert series.iloc[0] == 1.234 and "'0.418' in another series" in said
