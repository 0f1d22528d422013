import io

import pandas as pd
import pytest

from qarima import DataError, QarimaWarning
from qarima.data.terms.holidays import checked_holidays
from qarima.reading.events import read_events

pytestmark = pytest.mark.filterwarnings("error")

DAYS = ["2021-03-15", "2021-12-23"]


def events(text):
    return [event.as_argument() for event in checked_holidays(read_events(io.StringIO(text)))]


@pytest.mark.parametrize(
    "text",
    [
        "# Sales\nHoliday Name;Datum\nsale;15.03.2021\n# Moved\nsale;23.12.2021\n",
        "Sales by date\n\nevent_date,name\n20210315,sale\n20211223,sale\n",
        "ds,holiday,lower_window\n2021-03-15,sale,NA\n2021-12-23,sale,0\n",
    ],
)
def test_events_under_other_headings_and_among_remarks(text):
    assert events(text) == [{"name": "sale", "dates": DAYS}]


@pytest.mark.parametrize("heading", ["date\n", ""])
def test_a_spreadsheet_may_store_the_dates_as_serials(heading):
    with pytest.warns(QarimaWarning, match="44270 is 2021-03-15"):
        assert events(f"{heading}44270\n44553\n") == [{"name": "event", "dates": DAYS}]


def test_a_name_in_two_spellings_is_one_event():
    with pytest.warns(QarimaWarning, match="'Sale' and 'SALE' were taken for one"):
        assert events("date,name\n2021-03-15,Sale\n2021-12-23,SALE\n") == [{"name": "Sale", "dates": DAYS}]
    with pytest.warns(QarimaWarning, match="taken for one"):
        assert [one.name for one in checked_holidays(["AT", {"Sale": DAYS[0], "sale": DAYS[1]}])] == ["AT", "Sale"]


def test_a_column_that_is_not_used_is_named():
    with pytest.warns(QarimaWarning, match=r"\['end date', 'title'\] were not used"):
        assert events("Start Date,End Date,Title\n2021-03-15,2021-03-19,sale\n")[0]["dates"] == DAYS[:1]
    with pytest.warns(QarimaWarning, match="'kind'"):
        checked_holidays(pd.DataFrame({"date": DAYS, "kind": ["sale", "strike"]}))


@pytest.mark.parametrize("cell", ["2021-12", "2021", "2021-W51", "2021-12-23 - 2021-12-26", "17"])
def test_a_longer_period_is_not_taken_for_its_first_day(cell):
    with pytest.raises(DataError, match=f"'{cell}' on line 2 is not one day"):
        events(f"date,name\n{cell},sale\n")
