"""What the samplers of real and fake devices share: lanes, job limits, QPU time and its price.

The rows of a job are dealt to the chip's lanes in turn. A parameter set is one row for every lane.
"""

from abc import abstractmethod

import numpy as np
from qiskit import QuantumCircuit

from qarima.execution import BackendError, Floats, Sampler, Template
from qarima_ibm import IBMOptions
from qarima_ibm.chip import Chip, Pass
from qarima_ibm.packing import divide_up
from qarima_ibm.workload import COUNTED_GATES, control_instructions, most_instructions, most_seconds
from qarima_qiskit.circuits import counted
from qarima_qiskit.lanes import Lane, reported_errors

# The client's own choice: at least this many shots for each twirl, and at most this many twirls.
_SHOTS_PER_TWIRL = 64
_MOST_TWIRLS = 32
# Beside so many executions the fixed time of a job is under 3%, so larger jobs are not worth compiling for.
_LARGE_JOB = 200_000
# Nor is a circuit that can add no more than this share to the time of a shot.
_NEGLIGIBLE_SHARE = 0.05


class ChipSampler(Sampler):
    """A sampler on the lanes of an IBM chip. What a plan asks of it seldom needs a compiled circuit."""

    noisy = True
    declared_gates, takes_fixed_angles = COUNTED_GATES, True

    def __init__(self, options: IBMOptions) -> None:
        self.options = options
        self.price_per_minute = 0.0 if options.price_per_minute == "unknown" else options.price_per_minute
        self._instructions: dict[tuple[Chip, Template, tuple[Lane, ...]], int] = {}

    @abstractmethod
    def device_name(self) -> str:
        """The device of the current run."""

    @abstractmethod
    def chip(self) -> Chip:
        """That device as it is calibrated now."""

    def pinned_lanes(self, template: Template) -> tuple[Lane, ...]:
        """The qubits of each lane, as first chosen in this run."""
        size = template.num_qubits

        def choose() -> list[Lane]:
            best_first = self.chip().lanes(size, self.options.tile_gap)
            return list(best_first) if self.options.pack else best_first[:1]

        pinned = self.pin(f"tiles {self.device_name()} {size}", choose)
        # A journal gives tuples back as lists.
        return tuple(tuple(lane) for lane in pinned)

    def passes(self, template: Template) -> list[Pass]:
        """The wide circuits that a parameter set takes: one, unless lanes have died."""
        return self.chip().passes(self.pinned_lanes(template), self.options.tile_gap)

    def lanes(self, template: Template) -> int:
        """How many lanes the run pinned."""
        return len(self.pinned_lanes(template))

    def describe_lane(self, template: Template, lane: int) -> str:
        """The lane's number and its pinned qubits."""
        return f"tile {lane} (qubits {' '.join(map(str, self.pinned_lanes(template)[lane]))})"

    def compiled_circuit(self, template: Template, lane: int) -> QuantumCircuit:
        """On the tile's own qubits 0, 1, … Its `metadata` has the chip's numbers for them."""
        qubits = self._places(template)[lane]
        circuit = self._compiled(template, qubits).copy()
        circuit.metadata = {"device": self.device_name(), "qubits": qubits}
        return circuit

    def count_resources(self, template: Template, rows: int | None) -> dict[str, int]:
        """For a plan, only the best lane of each shape is compiled."""
        lanes = self._places(template)[:rows]
        if rows is None:
            lanes = [*{self.chip().shape(lane): lane for lane in reversed(lanes)}.values()]
        return counted(self._compiled(template, lane) for lane in lanes)

    def reported_errors(self, template: Template) -> dict[str, dict[Lane, float]]:
        """Those of the calibration that the job is compiled for."""
        return reported_errors(self.chip().target, self._places(template))

    def twirls(self, shots: int) -> tuple[int, int]:
        """The randomisations and the shots of each, which together just cover `shots`."""
        if not self.options.twirling:
            return 1, shots
        count = min(_MOST_TWIRLS, divide_up(shots, _SHOTS_PER_TWIRL))
        return count, divide_up(shots, count)

    def max_rows(self, template: Template, shots: int) -> int:
        """Rows that keep a job within IBM's limits on executions and on control instructions."""
        options, executions = self.options, self._executions_per_set(template, shots)
        bound = most_instructions(template, twirling=options.twirling, decoupling=options.dynamical_decoupling)
        safe_sets = options.max_instructions // (bound * self.twirls(shots)[0] * len(self.passes(template)))
        sets = min(safe_sets, options.max_executions // executions)
        bound_matters = sets < options.max_executions // executions and sets * executions < _LARGE_JOB
        if bound_matters or not sets or not options.optimization_level:  # The bounds take gates to be merged.
            sets = self._most_sets(template, shots)
        return sets * self.lanes(template)

    def running_seconds(self, template: Template, rows: int, shots: int) -> float:
        """IBM's formula. A parameter set fills every lane, and costs no more than a single circuit."""
        executions = divide_up(rows, self.lanes(template)) * self._executions_per_set(template, shots)
        return self.options.seconds_per_job + self._shot_seconds(template) * executions

    def estimate_seconds(self, template: Template, rows: int, shots: int) -> float:
        """The time for which the job holds the device."""
        return self.running_seconds(template, rows, shots)

    def estimate_price(self, template: Template, rows: int, shots: int) -> float | None:
        """Time is all that IBM charges for, so a `price_per_minute` of 0 means a free plan."""
        if self.options.price_per_minute == "unknown":
            return None
        return self.estimate_seconds(template, rows, shots) / 60 * self.price_per_minute

    def check(self, template: Template, parameters: Floats, shots: int) -> None:
        """Refuse what the client would submit, and the service then fail or charge for."""
        if parameters.shape[1:] != (template.num_parameters,) or not len(parameters):
            raise BackendError(
                f"{template.name} takes rows of {template.num_parameters} angles, not {parameters.shape}."
            )
        if not np.isfinite(parameters).all():
            raise BackendError("A circuit has a NaN or infinite angle, so nothing was submitted. Check the data.")
        most = self._most_sets(template, shots) * self.lanes(template)
        if len(parameters) > most:
            raise BackendError(
                f"A job of {len(parameters):,} circuits passes the limit of {most:,}, so it was not submitted. "
                "If max_executions or max_instructions changed during this run, restore them or use --fresh."
            )

    def _places(self, template: Template) -> list[Lane]:
        """Where each lane runs now, which is elsewhere if it has died."""
        return [lane for _, lane in sorted(item for one_pass in self.passes(template) for item in one_pass.items())]

    def _compiled(self, template: Template, lane: Lane) -> QuantumCircuit:
        return self.chip().compiled(template, lane, self.options.optimization_level)

    def _shot_seconds(self, template: Template) -> float:
        chip, rep_delay = self.chip(), self.options.rep_delay
        delays = chip.rep_delays
        delays.require(rep_delay, chip.name)
        if self.options.seconds_per_execution is not None:
            return self.options.seconds_per_execution
        usual = delays.shot_seconds(rep_delay)
        most, level = most_seconds(template, chip.gate_times), self.options.optimization_level
        if level and delays.shot_seconds(rep_delay, most) <= usual * (1 + _NEGLIGIBLE_SHARE):
            return usual
        slowest = max(chip.duration(template, lane, level) for lane in self._places(template))
        return delays.shot_seconds(rep_delay, slowest)

    def _executions_per_set(self, template: Template, shots: int) -> int:
        twirls, shots_per_twirl = self.twirls(shots)
        return twirls * shots_per_twirl * len(self.passes(template))

    def _most_sets(self, template: Template, shots: int) -> int:
        """By the compiled circuits."""
        executions = self._executions_per_set(template, shots)
        instructions = self.twirls(shots)[0] * self._instructions_per_twirl(template)
        sets = min(self.options.max_executions // executions, self.options.max_instructions // instructions)
        if not sets:
            raise BackendError(
                f"One parameter set needs {executions:,} executions and {instructions:,} control instructions, "
                "which max_executions or max_instructions does not allow. Use fewer shots, or lower max_shots."
            )
        return sets

    def _instructions_per_twirl(self, template: Template) -> int:
        """Of one parameter set, over all passes."""
        chip = self.chip()
        key = chip, template, self.pinned_lanes(template)
        if key not in self._instructions:
            self._instructions[key] = sum(
                control_instructions(
                    [self._compiled(template, lane) for lane in one_pass.values()],
                    twirling=self.options.twirling,
                    decoupling=self.options.dynamical_decoupling,
                )
                for one_pass in self.passes(template)
            )
        return self._instructions[key]
