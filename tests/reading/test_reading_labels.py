"""Labels that are typed in several ways, and totals whose finer label is blank."""

import unicodedata
from pathlib import Path

import pandas as pd
import pytest
from look_alikes import FULL_YEARS, HEADER, MONTHLY, YEARLY, by_year, cells, down, periods
from reading_support import assert_same, read, read_and_hear

from qarima import DataError, QarimaWarning
from qarima.cli.source import load_input

SPELLINGS = [("North", "NORTH"), ("Zürich", unicodedata.normalize("NFD", "Zürich")), ("New York", "new  york")]
SPELLINGS += [("Côte d\u2019Or", "COTE D'OR"), ("Baden-Baden", "Baden\u2013Baden"), ("Roma", "Ro\xadma")]
SPELLINGS += [("\u0130zmir", "\u0130ZM\u0130R"), ("Ayd\u0131n", "AYDIN")]


def labelled(label, series):
    return down(series, line=label + ",{},{}")


def respelt(usual, other, heading="store"):
    rows = labelled(usual, MONTHLY[:30]) + labelled("South", MONTHLY + 1) + labelled(other, MONTHLY[30:])
    return f"{heading},month,sales\n{rows}"


@pytest.mark.parametrize(("usual", "other"), SPELLINGS)
@pytest.mark.parametrize("heading", ["store", "unique_id"])
def test_either_spelling_picks_the_whole_series(usual, other, heading):
    for wanted in (usual, other):
        series, said = read_and_hear(respelt(usual, other, heading), wanted)
        assert_same(series, MONTHLY)
        assert said.count("taken for one label") == 1


@pytest.mark.parametrize(("usual", "other"), SPELLINGS)
def test_an_id_is_one_series_under_its_commonest_spelling(usual, other):
    Path("long.csv").write_text(respelt(usual, other), encoding="utf-8")
    with pytest.warns(QarimaWarning, match="taken for one label"):
        long = load_input("long.csv", {}, id_column="store").long
    assert long["store"].value_counts().to_dict() == {usual: len(MONTHLY), "South": len(MONTHLY)}


def test_a_label_beside_years_of_months_may_change_its_case():
    rows = by_year(FULL_YEARS[:24], "North,{},{}") + by_year(FULL_YEARS[24:], "north,{},{}")
    series, said = read_and_hear(f"Store,{HEADER}\n{rows}" + by_year(FULL_YEARS + 1, "South,{},{}"), "North")
    assert_same(series, FULL_YEARS)
    assert "taken for one label" in said


def test_spellings_with_rows_for_the_same_time_are_different_series():
    series, said = read_and_hear("unit,month,y\n" + labelled("mW", MONTHLY + 1) + labelled("MW", MONTHLY), "MW")
    assert_same(series, MONTHLY)
    assert "'mW' and 'MW' were kept apart" in said


@pytest.mark.parametrize(("one", "other"), [("й", "и"), ("x = 1", "x ≠ 1"), ("かき", "かぎ")])
def test_a_mark_that_makes_another_character_makes_another_label(one, other):
    assert_same(read(respelt(one, other), one), MONTHLY[:30])


def test_the_spellings_of_a_column_that_is_not_used_do_not_matter():
    assert read_and_hear("note,month,y\n" + labelled("ok", MONTHLY[:9]) + labelled("OK", MONTHLY[9:]))[1] == ""


PLACES = {"Oz,,": 0, "Oz,Isle,": 1, "Oz,Isle,Port": 2, "Oz,Reef,": 3, "Narnia,,": 4}
WIDE = f"Country,Province,Town,{periods(YEARLY, '%Y')}\n" + "".join(
    f"{place},{cells(YEARLY + more)}\n" for place, more in PLACES.items()
)
LONG = "Country,Province,Town,date,y\n" + "".join(labelled(place, YEARLY + more) for place, more in PLACES.items())


@pytest.mark.parametrize("content", [WIDE, LONG], ids=["wide", "long"])
@pytest.mark.parametrize(("wanted", "more"), [("Oz", 0), ("Oz,Isle", 1), ("Isle", 1), ("Port", 2), ("Narnia", 4)])
def test_a_label_names_the_rows_without_a_finer_one(content, wanted, more):
    series, said = read_and_hear(content, wanted)
    assert series.tolist() == pytest.approx((YEARLY + more).tolist())
    assert ("Left out: " in said) == (more < 2)


@pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")
def test_a_total_may_head_its_parts_in_a_pivot_table():
    rows = {"Oz,": 1, ",Isle": 2, "Narnia,": 0, ",Isle ": 3}
    content = f"Country,Province,{periods(YEARLY, '%Y')}\n" + "".join(
        f"{place},{cells(YEARLY + more)}\n" for place, more in rows.items()
    )
    assert_same(read(content, "Narnia"), YEARLY)


def test_a_blank_flag_is_no_blank_label():
    flags = pd.Series(["", "", "p"] * 20)
    rows = [f"{c},{t:%F},{v},{flag}\n" for c in "AB" for (t, v), flag in zip(MONTHLY.items(), flags, strict=False)]
    assert_same(read("land,date,y,flag\n" + "".join(rows), "A"), MONTHLY)
    both = down(MONTHLY, line="A,rent,{},{},") + down(MONTHLY, line="A,price,{},{},p")
    with pytest.raises(DataError, match="2 series"):
        read("land,subject,date,y,flag\n" + both, "A")


@pytest.mark.parametrize("blank", ["-", "NA"])
def test_a_total_may_have_a_mark_for_its_finer_label(blank):
    content = "state,county,date,y\n" + labelled("Oz,Isle", YEARLY + 1) + labelled(f"Oz,{blank}", YEARLY)
    series, said = read_and_hear(content, "Oz")
    assert_same(series, YEARLY)
    assert "Left out: 'Isle'" in said


def test_north_america_is_no_total():
    with pytest.raises(DataError, match="2 series"):
        read("item,region,date,y\n" + labelled("Tea,EU", YEARLY + 1) + labelled("Tea,NA", YEARLY), "Tea")
