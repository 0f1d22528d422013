import json
from pathlib import Path

import pytest

from qarima import read_series
from qarima.base.errors import DataError

SHAPES = {
    "records": lambda values: [{"year": 2001 + at, "sales": value} for at, value in enumerate(values)],
    "columns": lambda values: {"year": list(range(2001, 2001 + len(values))), "sales": values},
    "keyed by time": lambda values: {f"{2001 + at}-01-01": value for at, value in enumerate(values)},
    "keyed by row": lambda values: {"sales": {str(100 + at): value for at, value in enumerate(values)}},
}


@pytest.fixture(params=SHAPES)
def read(request):
    def read_values(values, **options):
        Path("sales.json").write_text(json.dumps(SHAPES[request.param](values)))
        return read_series("sales.json", **options).tolist()

    return read_values


@pytest.mark.parametrize(
    ("values", "options", "expected"),
    [
        (["1.143", "1.020", "1.171", "1.101"], {}, [1.143, 1.02, 1.171, 1.101]),
        (["1.143", "1.020", "1.171", "1.101"], {"decimal": ","}, [1143, 1020, 1171, 1101]),
        (["1.143", "1.150,5", "1.171,25", "1.101"], {}, [1143, 1150.5, 1171.25, 1101]),
        (["998.000", "1.002.300", "997.500", "1.010.200"], {}, [998_000, 1_002_300, 997_500, 1_010_200]),
        ([987, 1.143, 998, 1.171], {}, [987, 1.143, 998, 1.171]),
        ([1.143, 1.021, 1.171, 1.101], {"decimal": ","}, [1.143, 1.021, 1.171, 1.101]),
    ],
)
def test_strings_may_have_thousands_marks_and_numbers_may_not(read, values, options, expected):
    assert read(values, **options) == expected


def test_strings_around_a_thousand_need_their_decimal_mark_named(read):
    values = ["987", "1.020", "998", "1.143"]
    with pytest.raises(DataError, match="decimal or a thousands mark"):
        read(values)
    assert read(values, decimal=",") == [987, 1020, 998, 1143]
