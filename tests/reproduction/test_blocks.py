"""The blocks of forecasts behind the paper's Diebold–Mariano tables."""

import io

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.arima.model import ARIMA

from qarima.reproduction.blocks import block_errors, pooled_statistic, rebuild_blocks
from qarima.reproduction.published_blocks import PUBLISHED_BLOCKS, BlockRow, Blocks, PublishedBlocks
from qarima.reproduction.series import paper_series


@pytest.mark.parametrize("name", PUBLISHED_BLOCKS)
def test_the_number_of_blocks_is_the_published_one(name):
    published = PUBLISHED_BLOCKS[name]
    assert len(published.blocks.origins(len(paper_series(name)))) == published.baseline.blocks


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "row", "mse"),
    [
        ("sunspots", PUBLISHED_BLOCKS["sunspots"].rows[0], 2179.5758),
        ("ausbeer", PUBLISHED_BLOCKS["ausbeer"].baseline, 2559.3286),
    ],
)
def test_the_blocks_give_the_published_mean_loss(name, row, mse):
    errors = block_errors(paper_series(name).to_numpy(), row, PUBLISHED_BLOCKS[name].blocks)
    assert np.mean(errors**2) == pytest.approx(mse, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "held_out", "model", "mse"),
    [("co2_weekly", 120, "ARIMA(5,1,0)", 78.37204), ("sunspots", 128, "ARIMA(2,0,0)(1,0,0)[11]", 2181.589)],
)
def test_the_published_baselines_need_the_weekly_co2_and_a_season_of_sunspots(name, held_out, model, mse):
    values, baseline = paper_series(name).to_numpy(), PUBLISHED_BLOCKS[name].baseline
    errors = block_errors(values, baseline, Blocks(len(values) - held_out, 1, held_out))
    assert baseline.description == model and np.mean(errors**2) == pytest.approx(mse, rel=1e-4)


@pytest.mark.slow
def test_the_command_shows_the_published_statistics_beside_ours(cli):
    table = pd.read_csv(io.StringIO(cli("reproduce", "woolyarn", "--blocks", "--format", "csv")[1]))
    assert list(table["published_mse"][:2]) == [934889.823, 1185477] and len(table) == 11
    for column in ("blocks", "mse", "mae", "dm_squared", "dm_absolute"):
        np.testing.assert_allclose(table[column][:3], table[f"published_{column}"][:3], rtol=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"), [(["co2"], "co2_weekly"), (["--test", 5], "Drop"), (["--weather", "a.csv"], "Drop")]
)
def test_the_command_refuses_what_has_no_known_blocks(cli, arguments, message):
    code, _, err = cli("reproduce", "--blocks", *arguments)
    assert code and message in err


def test_a_block_whose_fit_fails_is_left_out_and_not_counted(monkeypatch):
    fit = ARIMA.fit

    def failing(model, **settings):
        if model.nobs == 30:
            raise np.linalg.LinAlgError
        return fit(model, **settings)

    monkeypatch.setattr(ARIMA, "fit", failing)
    published = PublishedBlocks(Blocks(20, 10, 10), BlockRow((0, 1, 0), 3, 1, 1), ())
    line = rebuild_blocks(pd.Series(np.arange(50.0)), published).iloc[0]
    assert (line["blocks"], line["mae"]) == (2, pytest.approx(5.5))
    losses = np.array([[1.0, 4.0], [np.nan, np.nan], [2.0, 7.0]])
    assert pooled_statistic(losses, losses / 2) == pooled_statistic(losses[::2], losses[::2] / 2)
