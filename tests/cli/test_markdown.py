"""Whatever a cell holds, a Markdown renderer shows it as that text."""

import io
from contextlib import redirect_stdout

import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from qarima.cli.options import Format
from qarima.cli.output import print_frame

PIECES = [*"[]()!<>*_~`|\\&$@:. a1", "amp;", "[12]", "://", "www.", "x.test"]


def printed(cell):
    with redirect_stdout(io.StringIO()) as output:
        print_frame(pd.DataFrame({"unique_id": [cell]}), Format.markdown, "rows")
    return output.getvalue()


@pytest.mark.slow
@given(st.lists(st.sampled_from(PIECES), min_size=1, max_size=12).map("".join).filter(lambda cell: cell.strip()))
@example("![a](x.test/a.png)")
@example("[a](x.test) [12](x.test) [a] [12][a]")
@example("_a_ __a__ ~~a~~ &amp;")
@example("`a` | a@x.test")
def test_a_cell_renders_as_its_own_text(cell):
    source = "[a]: x.test\n\n" + printed(cell)
    tokens = MarkdownIt().enable(["table", "strikethrough"]).parse(source)
    _, shown = (token.children for token in tokens if token.type == "inline")
    assert {token.type for token in shown} <= {"text", "code_inline"}
    assert "".join(token.content for token in shown).strip() == cell.strip()


def test_bare_addresses_are_broken_up_and_usual_cells_stay_as_they_are():
    assert r"| https\://x.test WWW\.x.test |" in printed("https://x.test WWW.x.test")
    assert "| ` a@x.test ` |" in printed("a@x.test")
    assert printed("ARIMA(0,1,1)(0,1,1)[12]") == "| unique_id |\n| --- |\n| ARIMA(0,1,1)(0,1,1)[12] |\n"
