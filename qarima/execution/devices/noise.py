"""The faults of a real device that a simulator can be given."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from qarima.base.arrays import Floats, Integers
from qarima.circuits.gates import BASIC_GATES, QUBITS_PER_GATE, Gate
from qarima.circuits.templates import Template
from qarima.execution.options import Noise

_STAGES_OF_DRIFT = 16

Simulate = Callable[[Template, Floats, Noise, int, int], Integers]


class SimulatedNoise(Noise):
    """The random errors of `Noise`, with systematic ones and drift.

    Raises:
        SettingError: An error is unknown or out of range.
    """

    gates: ClassVar[frozenset[str]] = BASIC_GATES | {name for name, qubits in QUBITS_PER_GATE.items() if qubits == 1}
    """What a sampler with these errors should declare, so that every gate on several qubits gets its share."""

    over_rotation: float = Field(
        default=0.0, ge=-1, le=1, description="Share by which every rotation turns too far. Negative: too little."
    )
    offset: float = Field(default=0.0, description="Radians that are added to every rotation.")
    zz: float = Field(default=0.0, description="Radians of a stray RZZ between the qubits of each CX or CSWAP.")
    lopsided: float = Field(
        default=0.0, ge=-1, le=1, description="Further chance that a 1 is read as 0. Negative: a 0 as 1."
    )
    drift: float = Field(
        default=0.0, ge=-1, description="Share by which all errors grow from a job's first row to its last."
    )

    @classmethod
    def coerce(cls, value: Noise | Mapping[str, Any] | None) -> Self:
        """Accept a `Noise`, a mapping of the settings, or None for no noise.

        Args:
            value: One of those.

        Returns:
            The settings.
        """
        return super().coerce(value.model_dump(exclude_unset=True) if isinstance(value, Noise) else value)

    def sample(self, simulate: Simulate, template: Template, parameters: Floats, shots: int, seed: int) -> Integers:
        """Run a job with all these errors, on a simulator that knows only the random ones.

        The sampler must not take fixed angles, which could not be turned too far.

        Args:
            simulate: Is given a template, its rows, a `Noise`, the shots and a seed, and returns the counts. The
                template may hold RZZ gates, which are errors themselves, and so must get no noise.
            template: As for `Sampler.sample`.
            parameters: The rows of angles, in the order in which they run.
            shots: The shots for each row.
            seed: The call's seed.

        Returns:
            Counts as `Sampler.sample` must return them.
        """
        stages = np.array_split(parameters, max(1, min(_STAGES_OF_DRIFT, len(parameters))) if self.drift else 1)
        random, counts = np.random.default_rng([seed, 1]), []
        for rows, growth in zip(stages, np.linspace(1, 1 + self.drift, len(stages)).tolist(), strict=True):
            turned = rows * (1 + growth * self.over_rotation) + growth * self.offset
            if self.zz:
                turned = np.column_stack([turned, np.full(len(rows), growth * self.zz)])
            rates = Noise(depolarizing=growth * self.depolarizing, readout=growth * self.readout)
            own_seed = int(random.integers(1 << 31)) if self.drift else seed
            read = simulate(_with_stray_zz(template) if self.zz else template, turned, rates, shots, own_seed)
            counts.append(_misread(read, growth * self.lopsided, random) if self.lopsided else read)
        return np.concatenate(counts)

    @model_validator(mode="after")
    def _possible_after_drift(self) -> Self:
        if max(self.depolarizing, 2 * self.readout, abs(self.lopsided)) * (1 + self.drift) > 1:
            raise ValueError(f"A drift of {self.drift:g} takes an error rate beyond its range. Lower one of them.")
        if self.drift and not any(value for name, value in self if name != "drift"):
            raise ValueError("drift makes the other errors grow, but there are none. Set one, such as depolarizing.")
        return self

    @model_serializer(mode="wrap")
    def _without_later_defaults(self, dump: SerializerFunctionWrapHandler) -> Any:
        """The keys of earlier releases were made without them."""
        return {name: value for name, value in dump(self).items() if value or name in Noise.model_fields}


def _with_stray_zz(template: Template) -> Template:
    """Its angle is one more slot. A circuit that has no place for it still reads that slot, in a global phase."""
    slot, gates = template.num_parameters, [Gate("rz", (0,), template.num_parameters)]
    for gate in template.gates:
        pairs = combinations(gate.qubits, 2) if gate.name in QUBITS_PER_GATE else ()
        gates += [gate, *(Gate("rzz", pair, slot) for pair in pairs)]
    return replace(template, gates=tuple(gates))


def _misread(counts: Integers, chance: float, random: np.random.Generator) -> Integers:
    """Move some of the shots in which a bit is 1 to the outcome in which it is 0, or the other way."""
    counts, source = np.array(counts, dtype=np.int64), int(chance > 0)
    for bit in range(counts.shape[1].bit_length() - 1):
        halves = counts.reshape(-1, 2, 1 << bit)
        moved = random.binomial(halves[:, source], abs(chance))
        halves[:, source] -= moved
        halves[:, 1 - source] += moved
    return counts
