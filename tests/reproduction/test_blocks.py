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


@pytest.mark.parametrize(
    ("name", "order", "mse"), [("sunspots", (3, 1, 1), 2179.5758), ("ausbeer", (0, 1, 1), 2559.3286)]
)
def test_the_blocks_give_the_published_mean_loss(name, order, mse):
    errors = block_errors(paper_series(name).to_numpy(), order, PUBLISHED_BLOCKS[name].blocks)
    assert np.mean(errors**2) == pytest.approx(mse, rel=1e-4)


def test_the_co2_rows_are_those_of_the_weekly_series():
    errors = block_errors(paper_series("co2_weekly").to_numpy(), (5, 1, 0), Blocks(2105, 1, 120))
    assert np.mean(errors**2) == pytest.approx(78.37204, rel=1e-4)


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
    line = rebuild_blocks(np.arange(50.0), published).iloc[0]
    assert (line["blocks"], line["mae"]) == (2, pytest.approx(5.5))
    losses = np.array([[1.0, 4.0], [np.nan, np.nan], [2.0, 7.0]])
    assert pooled_statistic(losses, losses / 2) == pooled_statistic(losses[::2], losses[::2] / 2)
