"""Nested parameters, as scikit-learn spells them."""

import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.model_selection import ParameterGrid

from qarima import QARIMA, PaperSettings, SearchSettings, SettingError, get_backend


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
    assert model.get_params(deep=True)["backend_options__noise__readout"] == 0.1
    assert model.set_params(backend_options__circuit=None, backend_options__noise=None).backend_options is None


def test_deep_parameters_hold_the_defaults_and_what_was_given():
    listed = QARIMA(search=SearchSettings(threshold={"z": 3})).get_params(deep=True)
    names = ["search__threshold__z", "search__max_p", "paper__ar__max_iter", "backend_options__circuit"]
    assert [listed[name] for name in names] == [3, 10, 100, None]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("backend", ["exact", get_backend("exact")])
def test_parameters_go_round_without_changing_the_fit(sunspots, backend):
    model = QARIMA(search={"max_p": 1}, backend=backend)
    expected = model.fit(sunspots).params_
    for twin in (QARIMA(**model.get_params()), QARIMA().set_params(**model.get_params(deep=True))):
        pd.testing.assert_series_equal(twin.fit(sunspots).params_, expected)


def test_a_program_may_edit_the_parameters_and_build_a_model():
    edited = QARIMA(search={"max_p": 1}).get_params() | {"search": {"max_q": 0}}
    assert QARIMA(**edited).search == {"max_q": 0}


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
