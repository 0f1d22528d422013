"""Carrying a model's coefficients on the backend's ansatz, and judging what comes back."""

from dataclasses import dataclass, replace

import numpy as np

from qarima.base.arrays import Floats
from qarima.base.errors import SettingError, warn
from qarima.circuits.ansatz import Ansatz, GivenCircuit, Ladder, template_of
from qarima.circuits.readout_circuit import REACHED, ReadoutCircuit, shortfall, solve_angles, with_best_readouts
from qarima.circuits.templates import NARROW_ANSATZ
from qarima.circuits.training import training_of
from qarima.execution.context import RunContext, context_without_entry, innermost_context, is_on_trial
from qarima.execution.interfaces import VQCRunner
from qarima.execution.measuring.readouts import CircuitVQC
from qarima.execution.measuring.requests import ReadoutRequest, Routine
from qarima.execution.options import BackendOptions, chosen, common_option
from qarima.execution.results import Estimate, UnrunnableError

# A slope needs far fewer shots than a readout does. The unshifted circuit is repeated, to twice a readout's shots,
# since its noise stays in the angles.
_TRAINING_SHOT_DIVISOR, _TRAINING_COPIES = 8, 2
_ERRORS_ALLOWED = 5
# Trained angles keep the noise of the round that set them, whose calibration had fewer shots.
_TRAINED_ERROR = 1.6
_FAR_SHORT = 0.05


@dataclass(eq=False)
class Carrier:
    """The ansatz and the rounds of one context. The default is the ladder, untrained."""

    circuit: ReadoutCircuit | None = None
    """None for the default."""
    rounds: int = 0
    name: str = "The VQC"
    only_runs_ladder: bool = False
    """Whether the runner must be asked through `VQCRunner.run`."""
    training_divisor: int = 1
    has_warned: bool = False

    def carry(self, wanted: Floats) -> Routine[Estimate]:
        """The readouts of the angles that stand for these values from −1 to 1. It takes a call, and one for each round.

        The readouts of different circuits are independent, so any number of values share narrow ones.
        """
        circuit = self.circuit
        width = circuit.width if circuit else NARROW_ANSATZ
        # NaN leaves a spare readout free. The ladder's spare qubits stay unturned.
        spare = [np.nan if circuit else 1.0] * (-len(wanted) % width)
        targets = np.concatenate([wanted, spare]).reshape(-1, width)
        angles = solve_angles(circuit, targets) if circuit else np.arccos(targets)
        if circuit and self.rounds:
            training, divisor = training_of(circuit), self.training_divisor
            circuit = training.circuit
            for done in range(self.rounds):
                rows = training.rows(angles, _TRAINING_COPIES * divisor)
                read = yield from self._ask(replace(circuit, shot_divisor=divisor), rows)
                angles = angles + training.step(targets, read.value, read.stderr, done)
            angles = training.unshifted(angles)
        read = yield from self._ask(circuit, angles)
        return Estimate(read.value.ravel()[: len(wanted)], read.stderr.ravel()[: len(wanted)])

    def judge(self, wanted: Floats, read: Estimate) -> str | None:
        """Say how the readouts miss, if they do by more than their errors allow. The first time, also warn."""
        misses = np.abs(read.value - wanted)
        if misses.max(initial=0) <= REACHED:
            return None
        allowed = _ERRORS_ALLOWED * _errors_if_true(wanted, read)
        beyond = misses > REACHED + allowed * (_TRAINED_ERROR if self.rounds else 1)
        if not beyond.any():
            return None
        worst = int(np.argmax(misses * beyond))
        message = (
            f"{self.name} missed {beyond.sum():,} of {len(wanted):,} coefficients by more than its errors allow, so "
            f"the fit may be poor. It gave {read.value[worst]:.3f} ± {read.stderr[worst]:.3f} for {wanted[worst]:.3f}. "
            f"{self._remedy()}"
        )
        if not (self.has_warned or is_on_trial()):
            self.has_warned = True
            warn(message)
        return message

    def _ask(self, circuit: ReadoutCircuit | None, angles: Floats) -> Routine[Estimate]:
        request = ReadoutRequest(angles[:, None], circuit=None if self.only_runs_ladder else circuit)
        answers: list[Estimate] = yield [request]
        return answers[0]

    def _remedy(self) -> str:
        if self.circuit and shortfall(self.circuit) > REACHED:
            return "It cannot reach every value even on a perfect device. Give it more angles, or measure fewer qubits."
        remedy = f"Try calibrate=True, or {'more ' if self.rounds else 'training it with '}vqc_rounds."
        if self.only_runs_ladder:
            return f"A VQCRunner must give the cosine of each angle at depth 1. If it is only noisy: {remedy}"
        return remedy


def current_carrier() -> Carrier:
    """That of the task which is running."""
    context = innermost_context()
    return (context and context.carrier) or Carrier()


def carrier_for(runner: VQCRunner, options: BackendOptions | None, context: RunContext, *, own: bool) -> Carrier:
    """What the options choose, or an error before anything is measured. `own`: the runner's jobs are the backend's."""
    inner = getattr(runner, "inner", runner)
    # A backend that was put together from the instruments of others has no options, or none on this.
    choices = (each for each in (options, getattr(inner, "options", None)) if isinstance(each, BackendOptions))
    options = next((each for each in choices if _is_chosen(each)), None)
    only_runs_ladder = type(inner).run_ansatz is VQCRunner.run_ansatz
    if options is None:
        return Carrier(only_runs_ladder=only_runs_ladder)
    ansatz, rounds = chosen(options, "ansatz"), common_option(options, "vqc_rounds")
    is_ladder = type(ansatz) is Ladder
    if only_runs_ladder and not is_ladder:
        raise SettingError(
            f"This backend's {type(inner).__name__} runs only the ladder, and so no other ansatz. Use a backend that "
            "runs circuits, or implement `run_ansatz`. Nothing was submitted."
        )
    if is_ladder and not rounds:
        return Carrier(only_runs_ladder=only_runs_ladder)
    on_device = context if own else context_without_entry()
    qubits = context.entry.pin("ansatz qubits", lambda: _widest_that_fits(ansatz, inner, on_device))
    circuit = with_best_readouts(template_of(ansatz, qubits))
    name = "The ansatz" if isinstance(ansatz, GivenCircuit) else f"The ansatz {ansatz.name!r}"
    if context.rehearsal and shortfall(circuit) > _FAR_SHORT:
        warn(f"{name} misses some values by {shortfall(circuit):.2f} even on a perfect device, so a fit may be poor.")
    on_ladder = is_ladder and (only_runs_ladder or not own)
    return Carrier(circuit, rounds, name, on_ladder, _TRAINING_SHOT_DIVISOR if own else 1)


def _is_chosen(options: BackendOptions) -> bool:
    return bool(common_option(options, "ansatz") != "ladder" or common_option(options, "vqc_rounds"))


def _widest_that_fits(ansatz: Ansatz, runner: VQCRunner, context: RunContext) -> int:
    qubits = ansatz.qubits
    while isinstance(runner, CircuitVQC):
        try:
            runner.dispatcher.lowered(context, template_of(ansatz, qubits))
            break
        except UnrunnableError as error:
            if qubits == 1 or isinstance(ansatz, GivenCircuit):
                raise SettingError(f"The ansatz does not fit. {error} Nothing was submitted.") from None
            qubits -= 1
    return qubits


def _errors_if_true(wanted: Floats, read: Estimate) -> Floats:
    """A few shots that happen to agree state too small an error, so it is scaled to what the wanted value has."""
    seen = np.maximum(1 - read.value**2, 2**0.5 * read.stderr + 1e-12)
    errors: Floats = read.stderr * np.sqrt(np.maximum(1, (1 - wanted**2) / seen))
    return errors
