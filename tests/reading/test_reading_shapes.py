import re

import pytest
from look_alikes import FILES
from reading_support import assert_same, read_and_hear


@pytest.mark.parametrize("name", FILES)
def test_each_kind_of_file_gives_its_series_and_says_what_was_decided(name):
    file = FILES[name]
    series, said = read_and_hear(file.content, **file.options)
    assert_same(series, file.series)
    assert re.search(file.says, said) if file.says else not said
