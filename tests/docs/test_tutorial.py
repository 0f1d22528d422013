"""The tutorial runs, prints what it shows, and draws the pictures that it shows."""

import re
from pathlib import Path

import pytest
from pages import code_blocks, commands

DOCS = Path(__file__).parents[2] / "docs"
NUMBER = re.compile(r"\d[\d,]*\.\d+|\d{1,3}(?:,\d{3})+|(?<![\d-])\d{3,}(?![\d-])")


def words_and_numbers(text):
    """Small whole numbers, such as orders and jobs, count as words. So do dates."""
    words = [word for word in NUMBER.sub("#", text).split() if word.strip("-")]
    return words, [float(number.replace(",", "")) for number in NUMBER.findall(text)]


@pytest.mark.slow
def test_the_tutorial(cli):
    names, compared = {}, 0
    for language, code in code_blocks(DOCS / "tutorial.md", "python|sh|text"):
        if language == "python":
            exec(code, names)
        elif language == "sh":
            (words,) = commands(code)
            exit_code, out, err = cli(*words[1:])
            assert exit_code == 0, err
        else:
            printed, shown = words_and_numbers(err + out), words_and_numbers(code)
            assert printed[0] == shown[0]
            # Machines round differently, which changes the draws of shot noise.
            assert printed[1] == pytest.approx(shown[1], rel=0.001 if "on exact" in code else 0.1)
            compared += 1
    assert compared == 3
    assert {path.name for path in Path().glob("*.png")} == {path.name for path in DOCS.glob("tutorial/*.png")}
