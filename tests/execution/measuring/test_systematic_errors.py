"""Standard errors hold on a device that drifts or turns too far, and it is warned of."""

import numpy as np
import pytest

from qarima import QarimaWarning, load_dataset, qacf, read_journal
from qarima.circuits.twirling import twirled
from qarima.execution import BackendOptions, Sampler, circuit_backend, draw_counts, ideal_probabilities
from qarima.execution.measuring.cuts import Cut, Section

SPOTS = load_dataset("sunspots")[:120]
TRUTH = qacf(SPOTS, 10).value[1:]


class Faulty(Sampler):
    noisy = simulated = True

    def __init__(self, over=0.0, offset=0.0, lost=(0.1, 0.1), power=1):
        self.over, self.offset, self.lost, self.power = over, offset, lost, power

    def backend(self, **options):
        return circuit_backend(self, BackendOptions(circuit="hadamard", shots=4096, **options))

    def sample(self, template, parameters, shots, seed):
        ideal = ideal_probabilities(template, parameters * (1 + self.over) + self.offset)
        lost = np.interp(np.linspace(0, 1, len(ideal)) ** self.power, [0, 1], self.lost)[:, None]
        return draw_counts((1 - lost) * ideal + lost / 2, shots, seed)


@pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")
@pytest.mark.parametrize(
    ("fault", "widest"),
    [
        ({"over": 0.02}, 0.02),
        ({"offset": 0.02}, 0.015),
        ({"lost": (0.1, 0.3)}, 0.012),
        ({"lost": (0.3, 0.1), "power": 3}, 0.012),
    ],
)
def test_intervals_cover(fault, widest):
    found = [qacf(SPOTS, 10, Faulty(**fault).backend(seed=seed))[1:] for seed in range(30)]
    errors, widths = np.array([each.value for each in found]) - TRUTH, 1.96 * np.array([each.stderr for each in found])
    assert 0.88 <= np.mean(abs(errors) < widths) <= 0.99 and widths.mean() < widest


@pytest.mark.parametrize(
    ("fault", "message"), [({"over": 0.06}, "scatter .* times"), ({"lost": (0.1, 0.4)}, "drifted")]
)
def test_a_fault_is_warned_of(fault, message):
    with pytest.warns(QarimaWarning, match=message):
        qacf(SPOTS, 10, Faulty(**fault).backend())


@pytest.mark.filterwarnings("error")
def test_a_steady_device_gets_no_warning():
    for seed in range(30):
        qacf(SPOTS, 4, Faulty().backend(seed=seed))


@pytest.mark.filterwarnings("ignore:Replaying")
def test_a_direct_call_replays_whatever_was_called_before_it():
    first, second = (Faulty().backend(journal="journal.jsonl") for _ in range(2))
    qacf(SPOTS, 2, first)
    assert qacf(SPOTS, 3, first).value.tolist() == qacf(SPOTS, 3, second).value.tolist()
    journal = read_journal("journal.jsonl")
    known = journal.counts(journal.entries["entry"][1])["known"].to_numpy(dtype=bool)
    assert journal.totals.jobs == 2 and all(third.any() for third in np.array_split(known, 3))


@pytest.mark.parametrize("length", [1, 2, 8, 64])
def test_twirling_keeps_inner_products_and_forgets_the_vector(length):
    x, y = np.ones((4000, length)) / length**0.5, np.random.default_rng(0).normal(size=(4000, length))
    turned_x, turned_y = twirled(x, y, 1)
    np.testing.assert_allclose((turned_x * turned_y).sum(axis=1), (x * y).sum(axis=1), atol=1e-12)
    np.testing.assert_allclose(turned_x.T @ turned_x / 4000, np.eye(length) / length, atol=0.1 / length)


@pytest.mark.parametrize("seed", range(40))
def test_every_circuit_of_a_cut_has_a_place_of_its_own(seed):
    random = np.random.default_rng(seed)
    lanes = int(random.integers(1, 5))
    working = sorted(random.choice(lanes, random.integers(1, lanes + 1), replace=False).tolist())
    sections = [Section(int(random.integers(7)), copies, lanes + int(random.integers(2))) for copies in (1, 2)]
    cut = Cut(
        int(random.integers(1, 20)), 0, 1, lanes, working, seed % 4 == 0, sections, [], seed if seed % 3 else None
    )
    for number, section in enumerate(sections):
        rows = cut.of_rows(number) - cut.starts[number]
        places = np.concatenate([rows.ravel(), cut.of_references(number).ravel() - cut.starts[number]])
        assert len(set(places)) == len(places) and 0 <= places.min() <= places.max() < np.diff(cut.starts)[number]
        assert cut.in_every_lane or (rows[..., 0] % section.lanes == cut.row_lanes()).all()
