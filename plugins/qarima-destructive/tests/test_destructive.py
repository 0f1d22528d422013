from qarima import QARIMA, load_dataset
from qarima.testing import check_component


def test_it_conforms():
    report = check_component("destructive")
    assert report.passed, report


def test_it_fits_about_as_well_as_exact_overlaps():
    y = load_dataset("woolyarn")
    assert QARIMA(shots=1024, backend_options={"circuit": "destructive"}).fit(y).aicc_ < QARIMA().fit(y).aicc_ + 6
