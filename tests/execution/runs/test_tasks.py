"""Any task gets the plan, the question, the caps, shared jobs and its own usage."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ledger import TILT, Kernel, Ledger, Walk
from qarima import QARIMA, BudgetError, DataError, JournalError, QarimaWarning, SettingError, Usage, get_backend
from qarima.execution import Gate, Task, Template, ask_overlaps, ask_readouts, ask_samples, together

pytestmark = pytest.mark.filterwarnings("ignore:Replaying")

A, B = np.random.default_rng(0).normal(size=(2, 12, 4))


def cosines(X):
    unit = X / np.linalg.norm(X, axis=0)
    return unit.T @ unit


class Doing(Task):
    def __init__(self, steps):
        self._steps = steps

    def key(self):
        return self._steps.__code__.co_firstlineno

    def steps(self):
        return self._steps()


class Calling(Task):
    def key(self):
        return 0

    def run(self, backend):
        return [backend.overlaps.estimate(A.T, B.T).value for _ in range(3)] + [backend.sample(TILT, [[1.0]], 10)]


@pytest.mark.parametrize("name", ["exact", "aer"])
def test_tasks_get_their_own_results_from_one_job(name):
    backend = get_backend(name, shots=10**6 if name == "aer" else None)
    for result, X in zip(backend.run([Kernel(A), Kernel(B[:5])]), (A, B[:5]), strict=True):
        np.testing.assert_allclose(result, cosines(X), atol=0.01)
    assert backend.usage.jobs == (name == "aer")


@pytest.mark.parametrize("noisy", [False, True])
def test_five_tasks_of_two_steps_take_two_jobs_and_cost_their_plan(noisy):
    device, tasks = Ledger(noisy=noisy), [Walk(seed) for seed in range(5)]
    backend = device.backend()
    plan = backend.plan(tasks)
    assert not device.jobs and not Path(".qarima/journal.jsonl").exists() and backend.usage == Usage()
    assert max(backend.run(tasks)) < 0.15 and len(device.jobs) == plan["jobs"].sum() == 2
    assert 0.8 < device.billed / plan["qpu_seconds"].sum() < 1.25
    assert sum(task.usage.price for task in tasks) == pytest.approx(device.billed * 96 / 60)
    np.testing.assert_allclose([task.usage.shots for task in tasks], plan["total_shots"], rtol=0.3)
    assert backend.plan(tasks)["qpu_seconds"].sum() == 0


def test_a_step_may_mix_kinds_of_request():
    def steps():
        overlap, readout, counts = yield [ask_overlaps(A[0], A[0]), ask_readouts([[[0.0]]]), ask_samples(TILT, [np.pi])]
        wide, deep = yield from together(ask_readouts(np.zeros((1, 1, 6))), ask_readouts(np.zeros((1, 2, 2))))
        raw = yield [*next(ask_readouts([[[np.pi]]])), *next(ask_overlaps(A[0], -A[0]))]
        return [
            overlap.value[0],
            readout.value[0, 0],
            counts[0, 0],
            wide.value.sum(),
            deep.value.sum(),
            *(e.value.sum() for e in raw),
        ]

    np.testing.assert_allclose(Ledger().backend().run([Doing(steps)])[0], [1, 1, 0, 6, 2, -1, -1], atol=0.1)


def test_a_task_that_raises_does_not_stop_the_others():
    def raises():
        yield from ask_overlaps(A, B)
        raise ArithmeticError("in the middle")

    def asks_for_nan():
        yield from ask_overlaps([np.nan], [1.0])

    def too_wide():
        yield from ask_samples(Template("wide", 30, (Gate("h", (29,)),), (29,)), [])

    def yields_nonsense():
        yield 3

    device = Ledger()
    tasks = [Doing(raises), Kernel(A), Doing(asks_for_nan), Doing(too_wide), Doing(yields_nonsense)]
    with pytest.warns(QarimaWarning, match="4 of 5 tasks failed.*in the middle"):
        failed, kernel, nan, wide, nonsense = device.backend().run(tasks)
    assert isinstance(failed, ArithmeticError) and isinstance(nan, DataError) and "30 qubits" in str(wide)
    assert "yield from" in str(nonsense)
    np.testing.assert_allclose(kernel, cosines(A), atol=0.15)
    assert tasks[0].usage.qpu_seconds + tasks[1].usage.qpu_seconds == pytest.approx(device.billed)
    for arguments in ({"tasks": tasks, "on_error": "raise"}, {"tasks": tasks[:1]}):
        with pytest.raises(ArithmeticError):
            device.backend().run(**arguments)


def test_a_task_whose_steps_differ_on_a_rerun_is_stopped_before_it_spends():
    class Unsteady(Walk):
        def key(self):
            return "always the same"

    device = Ledger()
    device.faults.add(("before submit", 1))
    with pytest.raises(Exception, match="away"):
        device.backend().run([Unsteady(4), Walk(1)])
    changed, steady = device.backend().run([Unsteady(8), Walk(1)], on_error="return")
    assert isinstance(changed, JournalError) and "diverges" in str(changed) and steady < 0.15
    alone = Ledger()
    alone.backend(journal=False).run([Walk(1)])
    assert len(list(device.jobs.values())[-1].parameters) == len(list(alone.jobs.values())[-1].parameters)


def test_the_question_comes_once_and_before_any_job():
    device, asked = Ledger(), []
    with pytest.raises(BudgetError, match="Nothing was submitted"):
        device.backend().run([Walk(0), Walk(1)], confirm=lambda plan: False)
    assert not device.jobs
    said = []
    for _ in range(2):
        device.backend().run([Walk(0), Calling()], confirm=lambda plan: not asked.append(plan), progress=said.append)
    assert len(asked) == 1 and "2 tasks" in asked[0] and "6 jobs" in asked[0] and any("circuits" in s for s in said)


def test_a_run_beyond_its_cap_is_refused_whole():
    device = Ledger()
    backend = device.backend(max_qpu_seconds=5)
    assert "max_qpu_seconds" in backend.plan([Walk(0, "ooo")]).attrs["refusal"]
    with pytest.raises(BudgetError, match="This task needs"):
        backend.run([Walk(0, "ooo")])
    assert not device.jobs


def test_a_task_that_is_handed_the_backend_is_planned_and_resumed():
    device, task = Ledger(), Calling()
    device.faults.add(("collect", 1))
    assert device.backend().plan([task])["jobs"].sum() == 4
    with pytest.raises(Exception, match="away"):
        device.backend().run([task])
    assert device.backend().plan([task])["jobs"].sum() == 2
    device.backend().run([task])
    assert len(device.jobs) == 4 and task.usage.qpu_seconds == pytest.approx(device.billed)


def test_a_plan_of_a_function_submits_nothing_and_changes_nothing(sunspots):
    def work(backend):
        real.sample(TILT, [[1.0]], 10)  # Not the backend that it was handed.
        QARIMA(order=(1, 0, 0), backend=backend).fit(sunspots[:30])
        return backend.overlaps.estimate(A, B).value

    device = Ledger()
    real = device.backend()
    plan = real.plan(work)
    assert not device.jobs and real.usage == Usage()
    measured = work(real)
    assert plan["jobs"].sum() == len(device.jobs) and plan["qpu_seconds"].sum() == pytest.approx(device.billed, rel=0.1)
    real = Ledger().backend(journal=False)
    np.testing.assert_array_equal(work(real), measured)
    real = device.backend()
    assert real.plan(work)["jobs"].sum() == 0


def test_a_stored_outcome_reopens_without_its_steps_until_the_revision_changes():
    class Stored(Kernel):
        def save(self, result):
            return {"cosines": result.tolist()}

        def load(self, stored):
            return np.array(stored["cosines"])

    device, task = Ledger(), Stored(A)
    (first,) = device.backend().run([Stored(A)])
    task._steps, Stored.steps = Stored.steps, lambda self: pytest.fail("It ran again.")
    np.testing.assert_array_equal(device.backend().run([task])[0], first)
    assert task.usage.qpu_seconds == device.billed and task.provenance["device"] == "Ledger"
    del Stored.steps
    Stored.revision = 2
    device.backend().run([task])
    assert len(device.jobs) == 2


def test_keys_go_by_content_and_a_journal_needs_one():
    @dataclass(frozen=True)
    class OfSeries(Task):
        y: pd.Series

        def key(self):
            return self.y

        def steps(self):
            return (yield from ask_overlaps(self.y, np.ones(3))).value[0]

    class Keyless(Task):
        def steps(self):
            return (yield from ask_overlaps(A, B)).value

    device = Ledger()
    up, down = device.backend().run([OfSeries(pd.Series([sign] * 3, name="y")) for sign in (1.0, -1.0)])
    assert up > 0.9 and down < -0.9
    with pytest.raises(SettingError, match="has no `key`"):
        device.backend().run([Keyless()])
    backend = device.backend(journal=False)
    assert not np.array_equal(backend.run([Keyless()]), backend.run([Keyless()]))


def test_tasks_in_separate_runs_get_separate_noise():
    backend = get_backend("exact", shots=100)
    errors = [backend.run([Kernel(scale * A)])[0] - cosines(A) for scale in (1, 2, 1)]
    assert not np.allclose(errors[0], errors[1]) and np.array_equal(errors[0], errors[2])


def test_a_mistake_of_a_task_that_is_handed_the_backend_stops_only_that_task():
    class TooWide(Calling):
        def run(self, backend):
            backend.sample(Template("wide", 30, (Gate("h", (29,)),), (29,)), [])

    backend, tasks = Ledger().backend(), [TooWide(), Calling()]
    with pytest.warns(QarimaWarning, match="1 of 2 tasks failed when they were rehearsed.*30 qubits"):
        backend.plan(tasks)
    wide, results = backend.run(tasks, on_error="return")
    assert "30 qubits" in str(wide) and len(results) == 4
