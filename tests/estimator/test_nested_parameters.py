"""Nested parameters, as scikit-learn spells them, and the budget of the copies that a search makes."""

import copy
import os
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, ParameterGrid, TimeSeriesSplit
from sklearn.pipeline import Pipeline

from qarima import QARIMA, BudgetError, PaperSettings, QarimaWarning, SettingError, get_backend, register_backend
from toy_device import ToyDevice, billed


def test_a_grid_gives_the_fits_of_the_same_dicts(sunspots):
    base, orders = QARIMA(search={"max_q": 0, "max_d": 0}), set()
    for point in ParameterGrid({"search__max_p": [1, 2]}):
        model = clone(base).set_params(**point).fit(sunspots)
        same = QARIMA(search={"max_q": 0, "max_d": 0, "max_p": point["search__max_p"]}).fit(sunspots)
        pd.testing.assert_series_equal(model.params_, same.params_)
        orders.add(model.order_)
    assert orders == {(1, 0, 0), (2, 0, 0)}
    assert base.search == {"max_q": 0, "max_d": 0}


@pytest.mark.parametrize("typed", [False, True])
def test_the_other_keys_stay_at_every_depth(typed):
    given = {"ar": {"omega": 0.5}, "depth": 2}
    model = QARIMA(paper=PaperSettings(**given) if typed else given).set_params(paper__ar__max_iter=7)
    assert PaperSettings.coerce(model.paper) == PaperSettings(ar={"omega": 0.5, "max_iter": 7}, depth=2)
    assert given == {"ar": {"omega": 0.5}, "depth": 2}


def test_a_group_is_replaced_before_its_keys():
    model = QARIMA().set_params(search__threshold__z=3.0, search__threshold={"fallback": True}, search={"max_p": 1})
    assert model.search == {"max_p": 1, "threshold": {"fallback": True, "z": 3.0}}


def test_options_are_set_and_unset():
    model = QARIMA(backend="aer").set_params(backend_options__circuit="hadamard", backend_options__noise__readout=0.1)
    assert model.backend_options == {"circuit": "hadamard", "noise": {"readout": 0.1}}
    assert model.set_params(backend_options__circuit=None, backend_options__noise=None).backend_options is None


@pytest.mark.parametrize("deep", [True, False])
def test_a_program_may_edit_the_parameters_and_build_a_model(deep):
    edited = QARIMA(search={"max_p": 1}).get_params(deep) | {"search": {"max_q": 0}}
    assert QARIMA(**edited).search == {"max_q": 0}


def grid_search(model, grid, values, **settings):
    """scikit-learn passes rows, which are the series to `fit`."""

    def score(fitted, held_out):
        return -np.abs(fitted.predict(len(held_out)).to_numpy() - held_out).mean()

    folds = TimeSeriesSplit(2, test_size=10)
    return GridSearchCV(model, grid, scoring=score, cv=folds, error_score="raise", **settings).fit(values)


def test_scikit_learn_searches_nested_names(sunspots):
    search = grid_search(QARIMA(search={"max_q": 0, "max_d": 0}), {"search__max_p": [0, 2]}, sunspots.to_numpy())
    assert search.best_params_ == {"search__max_p": 2} and search.best_estimator_.order_ == (2, 0, 0)


def test_a_pipeline_passes_nested_names_on():
    assert Pipeline([("model", QARIMA())]).set_params(model__search__max_p=1)["model"].search == {"max_p": 1}


@pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")
def test_one_cap_covers_a_grid(sunspots):
    device = ToyDevice()
    register_backend("toy", lambda options: device)
    model = QARIMA((1, 0, 0), backend="toy", backend_options={"journal": False, "max_qpu_seconds": 40})
    with pytest.raises(BudgetError):
        grid_search(model, {"seed": range(8), "backend_options__circuit": ["hadamard"]}, sunspots.to_numpy())
    assert 20 < billed(device) <= 40


@pytest.mark.parametrize("named", [True, False])
def test_a_pickled_model_warns_that_its_cap_is_a_copy(sunspots, named):
    options = {"max_total_shots": 10**9}
    settings = {"backend": "aer", "backend_options": options} if named else {"backend": get_backend("aer", **options)}
    model = QARIMA((1, 0, 0), **settings)
    with pytest.warns(QarimaWarning, match="Each copy may spend up to the cap"):
        pickle.loads(pickle.dumps(model)).fit(sunspots[:30])
    with warnings.catch_warnings(action="error", category=QarimaWarning):
        copy.deepcopy(model).fit(sunspots[:30])
        pickle.loads(pickle.dumps(QARIMA((1, 0, 0), backend="aer"))).fit(sunspots[:30])


def test_a_fork_has_a_copy_of_the_budget(monkeypatch, sunspots):
    model = QARIMA((1, 0, 0), backend=ToyDevice().backend(journal=False))
    monkeypatch.setattr(os, "getpid", lambda: -1)
    with pytest.warns(QarimaWarning, match="Each copy may spend up to the cap"):
        model.fit(sunspots)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("search__maxp", "In search: Unknown setting 'maxp'. Did you mean 'max_p'"),
        ("paper__ar__iter", "In paper__ar: Unknown setting 'iter'"),
        ("search__max_p__x", "In search__max_p: Unknown setting 'x'"),
        ("order__p", "only search, paper and backend_options"),
        ("serch__max_p", "Did you mean 'search'"),
    ],
)
def test_a_wrong_name_is_refused_and_changes_nothing(name, message):
    model = QARIMA()
    with pytest.raises(SettingError, match=message):
        model.set_params(seed=3, **{name: 1})
    assert model.get_params() == QARIMA().get_params()
