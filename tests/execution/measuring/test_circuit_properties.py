"""Identities that hold for any input: encoding, blocks and the convenience forms."""

import numpy as np
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from execution_support import CIRCUITS, final_states, ideal_probabilities
from qarima import OverlapEstimator, get_backend
from qarima.circuits.blocks import split_into_blocks
from qarima.circuits.encoding import NEGLIGIBLE, overlap_angles, state_angles
from qarima.execution import closed_form, overlap_template, read_overlaps, unit_rows

repeatable = settings(derandomize=True, database=None, deadline=None, max_examples=60)
values = st.just(0.0) | st.floats(1e-3, 1e3) | st.floats(-1e3, -1e-3)
powers_of_two = st.sampled_from([1, 2, 4, 8, 16])
EXACT = get_backend("exact").overlaps


def tensors(*sizes):
    return arrays(np.float64, st.tuples(*sizes), elements=values)


def overlap(x, y):
    return 2 * x @ y / (x @ x + y @ y) if x.any() else 0.0


def tolerance(pair):
    """Rounding error, plus the entries that the encoding drops as negligible."""
    shares = np.abs(unit_rows(pair)).ravel().tolist() + np.abs(pair / np.linalg.norm(pair)).ravel().tolist()
    return 1e-10 + 2 * sum(share for share in shares if share <= NEGLIGIBLE)


class EstimateOnly(OverlapEstimator):
    """Inherits the convenience forms that `exact` overrides."""

    def estimate(self, x, y):
        return EXACT.estimate(x, y)


@repeatable
@given(tensors(st.just(2), powers_of_two))
def test_the_angles_prepare_the_state(pair):
    assume(pair.any())
    template = overlap_template("hadamard", pair.shape[1])
    state = final_states(template.gates[:-1], template.num_qubits, state_angles(pair.reshape(1, -1)))
    np.testing.assert_allclose(state.ravel(), pair.ravel() / np.linalg.norm(pair), atol=tolerance(pair))


@repeatable
@given(tensors(st.just(2), powers_of_two), st.sampled_from(CIRCUITS))
def test_the_circuits_measure_the_overlap(pair, circuit):
    assume(pair.any(axis=1).all())
    template = overlap_template(circuit, pair.shape[1])
    zero = ideal_probabilities(template, overlap_angles(circuit, pair[:1], pair[1:]))[:, 0]
    np.testing.assert_allclose(read_overlaps(circuit, zero, 1)[0], overlap(*pair), atol=tolerance(pair))


@repeatable
@given(tensors(st.just(2), st.integers(1, 4), st.integers(1, 70)), powers_of_two)
def test_blocks_add_up_to_the_overlap(pairs, block_length):
    x, y = pairs
    blocks = split_into_blocks(x, y, block_length)
    total, _ = blocks.total(closed_form(blocks.x, blocks.y), np.zeros(len(blocks.pair)), len(x))
    for found, pair in zip(total, zip(x, y, strict=True), strict=True):
        # Negligible blocks get no circuit, so their part of the sum is missing.
        starts = np.arange(0, x.shape[1], block_length)
        sizes = np.prod([np.sqrt(np.add.reduceat(each**2, starts)) for each in pair], axis=0)
        dropped = 2 * sizes[sizes < 2 * NEGLIGIBLE * sizes.max()].sum() / (np.sum(np.square(pair)) or 1)
        np.testing.assert_allclose(found, overlap(*pair), atol=1e-10 + dropped)
    assert blocks.x.shape[1] <= block_length
    assert (blocks.x.any(axis=1) & blocks.y.any(axis=1)).all()
    assert len(blocks.pair) <= 2 * len(x) * -(-x.shape[1] // block_length)


@repeatable
@given(tensors(st.just(2), st.integers(1, 20)), st.integers(-300, 300))
def test_overlaps_do_not_depend_on_units(pair, exponent):
    x, y = pair * 10.0**exponent
    np.testing.assert_allclose(EXACT.estimate([x], [y]).value, overlap(*pair), atol=1e-10)


@repeatable
@given(st.lists(tensors(st.integers(1, 12), st.integers(1, 5)), max_size=3))
def test_inherited_cosines_equal_the_override(matrices):
    for inherited, override in zip(EstimateOnly().cosines(matrices), EXACT.cosines(matrices), strict=True):
        np.testing.assert_allclose(inherited.value, override.value, atol=1e-10)


@repeatable
@given(tensors(st.integers(1, 3), st.integers(1, 20)), st.lists(st.integers(0, 25), max_size=6))
def test_inherited_autocorrelations_equal_the_override(series, lags):
    lags = np.array(lags, dtype=np.int64)
    inherited, override = (estimator.autocorrelations(series, lags) for estimator in (EstimateOnly(), EXACT))
    np.testing.assert_allclose(inherited.value, override.value, atol=1e-10)
    for row, measured in zip(series, override.value, strict=True):
        products = np.pad(np.correlate(row, row, "full")[len(row) - 1 :], (0, 25))
        np.testing.assert_allclose(measured, products[lags] / (products[0] or 1), atol=1e-10)
