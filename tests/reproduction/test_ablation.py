"""`qarima ablate`."""

import io

import pandas as pd
import pytest

from qarima import load_dataset


@pytest.mark.slow
def test_the_ablation_moves_each_factor(cli):
    load_dataset("sunspots").iloc[:60].to_csv("short.csv")
    out = cli("ablate", "short.csv", "--test", 10, "--order", "2,1,1", "--seeds", 1, "--format", "csv")[1]
    spread = pd.read_csv(io.StringIO(out)).query("method == 'paper'").groupby("factor")["mse"].nunique()
    assert len(spread) == 6 and (spread > 1).all()
