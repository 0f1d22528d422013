"""Several and fractional seasons, and all that a model with them must still do."""

import warnings

import numpy as np
import pandas as pd
import pytest
from calendar_series import SMALL, daily, daily_truth, error, hourly, hourly_truth, noisy, weekend_dip, year_wave
from statsmodels.tsa.stattools import kpss as statsmodels_kpss

from qarima import QARIMA, DataError, QarimaWarning, SettingError, evaluate, fit_many, load_panel
from qarima.adapters.fitting import applied_to
from qarima.pipeline.terms.level import kpss, level_weights


@pytest.fixture(scope="module")
def by_hour():
    return QARIMA().fit(hourly())


def test_the_default_finds_the_week_and_one_whole_number_keeps_to_the_day(by_hour):
    assert error(by_hour.predict(168), hourly_truth) < 2
    one_season = QARIMA(season_length=24, search=SMALL).fit(hourly())
    assert list(one_season.components(1)) == ["level", "season_24"]
    assert error(one_season.predict(168), hourly_truth) > 7


def test_a_list_needs_no_dates(by_hour):
    undated = QARIMA(season_length=np.array([168, 24])).fit(hourly().to_numpy())
    np.testing.assert_allclose(undated.forecast(30), by_hour.forecast(30))


@pytest.mark.parametrize("seed", range(3))
def test_a_season_that_the_data_lack_is_left_out(seed):
    y = hourly(seed=seed)
    y -= weekend_dip(y.index)
    model = QARIMA(search=SMALL).fit(y)
    assert model.forecast(5).equals(QARIMA(search=SMALL, season_length=24).fit(y).forecast(5))
    assert "do not support a season of 168" in model.summary().text
    walk = noisy(daily() * 0, seed).cumsum()
    assert "season_365.25" not in QARIMA(search=SMALL).fit(walk).components(1)


def test_the_default_finds_the_year_in_days_and_in_business_days():
    days = daily().index
    y = noisy(year_wave(days).to_series(days))
    for series in (y, y.asfreq("B")):
        parts = QARIMA(search=SMALL).fit(series).components(365)
        assert (parts.iloc[:, -1] - year_wave(parts.index)).abs().max() < 0.7


def test_a_fractional_season_keeps_its_phase_for_years():
    t = np.arange(260 + 1000)
    truth = pd.Series(10 * np.sin(2 * np.pi * t / 52.18) + 4 * np.cos(6 * np.pi * t / 52.18))
    forecast = QARIMA(order=(0, 0, 0), season_length=52.18).fit(noisy(truth[:260])).predict(1000)
    assert np.abs(forecast.to_numpy() - truth[260:]).max() < 1


def test_a_given_order_without_seasonal_lags_has_every_season_as_a_term():
    for method in ("measured", "paper"):
        model = QARIMA((1, 0, 0), season_length=[24, 168], method=method).fit(hourly())
        assert model.seasonal_order_ == (0, 0, 0, 0) and error(model.predict(168), hourly_truth) < 2.5


def test_a_season_that_is_too_long_is_left_out_with_a_warning(by_hour):
    with pytest.warns(QarimaWarning, match="season of 8766 is too long.*17,532 values.*504"):
        model = QARIMA(season_length=[24, 168, 8766]).fit(hourly())
    assert model.forecast(5).equals(by_hour.forecast(5))


@pytest.mark.parametrize("given", [[], [0], 1.5, [24, "week"], [7, np.nan], [7, True], "24", 2000, 2000.0])
def test_bad_lengths_are_refused(given):
    with pytest.raises(SettingError, match="season_length must be"):
        QARIMA(season_length=given).fit(np.arange(30.0))


@pytest.mark.parametrize("start", ["2024-03-05", "2024-03-20", "2024-10-01", "2024-10-15"])
def test_the_week_keeps_to_the_wall_clock_whether_it_changes_in_the_past_or_the_future(start):
    model = QARIMA(search=SMALL).fit(hourly(start=start, tz="Europe/Berlin"))
    assert error(model.predict(336), hourly_truth) < 2.5
    assert model.residuals_.abs().max() < 4


def test_gaps_and_a_trend():
    y = hourly(4) + 0.05 * np.arange(672)
    y[np.random.default_rng(1).random(672) < 0.1] = np.nan
    with pytest.warns(QarimaWarning, match="missing"):
        forecast = QARIMA(search=SMALL).fit(y).predict(168)
    assert error(forecast - 0.05 * np.arange(672, 840), hourly_truth) < 3


@pytest.mark.parametrize("size", [-12, 12])
def test_a_clear_move_of_the_level_lasts_through_the_week(size):
    y = hourly(8)
    y.iloc[-200:] += size
    forecast = QARIMA(search=SMALL | {"max_q": 0}, outliers="keep").fit(y).predict(168)
    assert abs((forecast - hourly_truth(forecast.index))[-24:].mean() - size) < 0.15 * abs(size)


def test_the_level_goes_part_of_the_way_to_a_doubtful_move_and_ignores_a_holiday():
    by_day = np.random.default_rng(0).normal(size=56)
    usual = level_weights(by_day.repeat(24), 168, 24) @ by_day.repeat(24)
    moved, closed = by_day + 2 * (np.arange(56) >= 49), by_day - 30 * (np.arange(56) == 53)
    after_move, after_holiday = (level_weights(one.repeat(24), 168, 24) @ one.repeat(24) for one in (moved, closed))
    assert 0.5 < after_move - usual < 1.2 and abs(after_holiday - usual) < 0.2


@pytest.mark.parametrize("weeks", [2, 4, 8, 20])
def test_kpss_is_statsmodels_and_can_reject_at_any_length(weeks):
    walk = np.random.default_rng(weeks).normal(size=168 * weeks).cumsum()
    with warnings.catch_warnings(action="ignore"):
        theirs = statsmodels_kpss(walk, nlags=min(168, 21 * weeks) - 1)[0]
    assert kpss(walk, 168) == pytest.approx(theirs)
    assert kpss(np.arange(168.0 * weeks), 168) > 0.739


def test_a_regressor_that_is_higher_at_weekends_keeps_its_own_effect():
    y = hourly(4)
    X = noisy(-weekend_dip(y.index) / 5, seed=5).to_frame("sun")
    model = QARIMA(search=SMALL).fit((y + 2 * X["sun"])[:-168], X[:-168])
    assert model.params_["sun"] == pytest.approx(2, abs=0.15)
    parts = model.components(168, X)
    np.testing.assert_allclose(parts["regressors"], model.params_["sun"] * X["sun"][-168:])
    assert error(parts.drop(columns="regressors").sum(axis=1), hourly_truth) < 2.5


def test_a_regressor_that_only_repeats_with_the_week_is_named():
    y = hourly()
    with pytest.warns(QarimaWarning, match="season of 168 includes the effect of 'weekend'"):
        QARIMA(search=SMALL).fit(y, pd.DataFrame({"weekend": y.index.dayofweek > 4}, y.index))


def test_a_users_own_fourier_pair_keeps_the_year():
    y = daily()
    X = year_wave(y.index).to_series(y.index).to_frame("wave")
    assert QARIMA(search=SMALL, outliers="keep").fit(y, X).params_["wave"] == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("settings", [{}, {"average": True}, {"transformation": "log"}, {"lower": 70, "upper": 120}])
def test_components_add_up_and_paths_and_saved_models_agree(settings):
    model = QARIMA(search=SMALL, **settings).fit(hourly())
    forecast, parts = model.forecast(168), model.components(168)
    np.testing.assert_allclose(parts.sum(axis=1), forecast["mean"])
    assert np.ptp(parts["level"]) < 1 and error(forecast["mean"], hourly_truth) < 2.5
    dip = weekend_dip(parts.index)
    assert (parts["season_168"] - dip + dip.groupby(parts.index.hour).transform("mean")).abs().max() < 2.5
    assert (model.simulate(168, 200).mean(axis=1) - forecast["mean"]).abs().max() < 0.5
    model.save("model.json")
    assert QARIMA.load("model.json").forecast(168).equals(forecast)


def test_the_seasonal_lags_of_a_model_are_a_component_too():
    t = np.arange(108)
    level, season = 50 + 0.5 * t, 10 * np.sin(t * np.pi / 6)
    parts = QARIMA(season_length=12).fit(noisy(level + season)[:96]).components(12)
    np.testing.assert_allclose(parts, np.column_stack([level, season])[96:], atol=1)


def test_intervals_count_what_the_profile_was_fitted_to():
    fits = [QARIMA((0, 0, 0), season_length=[24, 168]).fit(hourly(seed=seed)) for seed in range(4)]
    bounds = pd.concat([model.forecast(168, 95) for model in fits])
    actual = noisy(hourly_truth(bounds.index), seed=9)
    assert 0.935 < ((bounds["lo-95"] < actual) & (actual < bounds["hi-95"])).mean() < 0.985


def test_update_a_later_window_and_a_backtest_keep_the_phase(by_hour):
    y = hourly(5)
    updated = QARIMA().fit(y[:504]).update(y[504:611])
    assert error(updated.predict(168), hourly_truth) < 2
    assert applied_to(by_hour, y[50:611], None).forecast(9).equals(updated.forecast(9))
    with pytest.raises(DataError, match="Fit again"):
        applied_to(by_hour, y[600:], None)
    scores = evaluate(y, QARIMA(search=SMALL), test=168, rolling=True, horizon=24, step=24, baselines=["naive"])
    assert scores.metrics["mse"].iloc[0] < 1.5


def test_a_panel_has_each_series_own_week():
    y = hourly()
    frame = pd.concat(pd.DataFrame({"unique_id": k, "ds": y.index, "y": k * y.to_numpy()}) for k in (1, -1))
    fit_many(frame, QARIMA(search=SMALL)).save("panel.json")
    for k, rows in load_panel("panel.json").forecast(168).groupby("unique_id"):
        assert error(k * rows.set_index("ds")["mean"], hourly_truth) < 2


def test_a_changed_term_in_a_saved_model_is_damage(by_hour, tmp_path):
    by_hour.save("model.json")
    saved = tmp_path / "model.json"
    saved.write_text(saved.read_text().replace('"length": 168', '"length": 144'))
    with pytest.raises(DataError, match="damaged"):
        QARIMA.load(saved)


def test_the_year_survives_shot_noise():
    model = QARIMA(search=SMALL, shots=1024, holidays="GB").fit(daily())
    assert error(model.predict(200), daily_truth) < 4


def test_statsmodels_gets_the_series_less_its_terms_with_a_warning(by_hour):
    with pytest.warns(QarimaWarning, match="forecasts lack them"):
        theirs = by_hour.to_statsmodels().forecast(5)
    np.testing.assert_allclose(theirs, by_hour.components(5)["level"], atol=0.5)


@pytest.mark.slow
def test_the_report_explains_the_parts_before_the_equation(by_hour, tmp_path):
    from qarima.report import plot_components, write_report

    write_report(by_hour, "report.html", horizon=168)
    page = (tmp_path / "report.html").read_text()
    parts = by_hour.components(168)
    weekly = f"The weekly pattern adds up to {parts['season_168'].max():.2f}"
    assert page.index("The daily pattern adds") < page.index(weekly) < page.index('<p class="equation">')
    assert "sum of these terms: season 168" in page
    lines = {line.get_label(): line.get_ydata() for line in plot_components(by_hour, 168).lines}
    np.testing.assert_array_equal(lines["weekly pattern"], parts["season_168"])
