"""The circuits that measure Pauli sums and their gradients, and the estimates from their counts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qarima.base.arrays import Floats
from qarima.circuits.gates import Gate
from qarima.circuits.lowering import Lowered, with_a_slot_each
from qarima.circuits.paulis import PauliSum
from qarima.circuits.simulate import ideal_probabilities
from qarima.circuits.templates import Template

# For each letter: a fixed gate, and a rotation with its angle, after either of which Z reads that letter.
_TURNS = {"X": ("h", "ry", -math.pi / 2), "Y": ("sx", "rx", math.pi / 2)}
# The derivative is the sum of weight × (f(θ + shift) − f(θ − shift)). A controlled rotation has two frequencies.
_TWO_TERMS = ((math.pi / 2, 0.5),)
_FOUR_TERMS = ((math.pi / 2, (2 + 2**0.5) / 8), (3 * math.pi / 2, -(2 - 2**0.5) / 8))
_PROBABILITIES_AT_ONCE = 1 << 22


@dataclass(frozen=True, eq=False)
class PauliMeasurement:
    """A circuit that ends by turning its qubits into a basis. Its last slots choose which, so all share a job."""

    template: Template
    bases: Floats
    """The values of those slots, with a row for each basis."""
    terms: Sequence[Sequence[tuple[int, int, float]]]
    """For each basis, the words that it reads: the observable's number, the word's bits in an outcome, its weight."""
    constants: Floats
    """Each observable's multiple of the identity."""

    @classmethod
    def of(cls, template: Template, observables: Sequence[PauliSum]) -> "PauliMeasurement":
        """Words that agree wherever both have a letter are read in the same basis."""
        identity = "I" * template.num_qubits
        bases, basis_of = _shared_bases([word for each in observables for word in each if word != identity])
        measured = sorted({qubit for basis in bases for qubit in basis}) or [0]
        gates, columns = list(template.gates), list[list[float]]()
        for qubit in measured:
            letters = {basis[qubit] for basis in bases if qubit in basis}
            for letter in sorted(letters - {"Z"}):
                fixed, turn, angle = _TURNS[letter]
                if len(letters) == 1:
                    gates.append(Gate(fixed, (qubit,)))
                else:
                    gates.append(Gate(turn, (qubit,), template.num_parameters + len(columns)))
                    columns.append([angle * (basis.get(qubit) == letter) for basis in bases])
        terms: list[list[tuple[int, int, float]]] = [[] for _ in bases]
        for number, observable in enumerate(observables):
            for word in (word for word in observable if word != identity):
                bits = int("".join("01"[word[qubit] != "I"] for qubit in measured), 2)
                terms[basis_of[word]].append((number, bits, observable[word]))
        return cls(
            Template(f"{template.name}_paulis", template.num_qubits, tuple(gates), tuple(measured)),
            np.reshape(columns, (len(columns), len(bases))).T,
            terms,
            np.array([each.get(identity, 0.0) for each in observables]),
        )

    def parameters(self, rows: Floats) -> Floats:
        """Each row in every basis, one after another."""
        return np.hstack([np.repeat(rows, len(self.bases), axis=0), np.tile(self.bases, (len(rows), 1))])

    def eigenvalues(self, basis: int) -> Floats:
        """What each outcome in a basis adds to each observable, as (outcomes, observables)."""
        outcomes = np.arange(1 << len(self.template.measured))
        values = np.zeros((len(outcomes), len(self.constants)))
        for number, bits, weight in self.terms[basis]:
            values[:, number] += np.where(np.bitwise_count(outcomes & bits) & 1, -weight, weight)
        return values

    def estimate(self, counts: Floats, shots: int) -> tuple[Floats, Floats]:
        """The (rows, observables) means and their variances, from the counts of the rows of `parameters`.

        Words that share their shots are correlated, so the variance is that of their sum. One more shot, spread over
        all outcomes, keeps it above 0 even if all shots agree.
        """
        step = len(self.bases)
        value = np.tile(self.constants, (len(counts) // step, 1))
        variance = np.zeros_like(value)
        for basis in range(step):
            eigenvalues, own = self.eigenvalues(basis), counts[basis::step]
            total = own @ eigenvalues
            squares = own @ eigenvalues**2 + (eigenvalues**2).mean(axis=0)
            value += total / shots
            variance += (squares / (shots + 1) - (total / (shots + 1)) ** 2) / shots
        return value, variance

    def ideal(self, parameters: Floats) -> Floats:
        """The means that a perfect device would give with endless shots."""
        step = len(self.bases)
        value = np.tile(self.constants, (len(parameters) // step, 1))
        at_once = max(1, _PROBABILITIES_AT_ONCE >> len(self.template.measured))
        for basis in range(step):
            eigenvalues, own = self.eigenvalues(basis), parameters[basis::step]
            for start in range(0, len(own), at_once):
                rows = slice(start, start + at_once)
                value[rows] += ideal_probabilities(self.template, own[rows]) @ eigenvalues
        return value


@dataclass(frozen=True, eq=False)
class ParameterShifts:
    """The rows whose differences are a gradient. Each rotation is shifted alone, so it needs a slot of its own."""

    opened: Lowered
    slots: list[int]
    """The slot that each row shifts."""
    shifts: Floats
    weights: Floats
    """What each row's value adds to the derivative by each of the original parameters."""

    @classmethod
    def of(cls, template: Template) -> "ParameterShifts":
        """By the chain rule, a rotation's derivative counts for every parameter in its angle."""
        opened = with_a_slot_each(template, fixed_angles=True)
        rows = [
            (slot, gate, sign * shift, sign * weight)
            for slot, gate in enumerate(opened.columns or ())
            if any(factor for _, factor in gate.terms)
            for shift, weight in (_FOUR_TERMS if gate.name in ("crx", "cry", "crz") else _TWO_TERMS)
            for sign in (1, -1)
        ]
        weights = np.zeros((len(rows), template.num_parameters))
        for row, (_, gate, _, weight) in enumerate(rows):
            for parameter, factor in gate.terms:
                weights[row, parameter] = weight * factor
        return cls(opened, [row[0] for row in rows], np.array([row[2] for row in rows]), weights)

    def parameters(self, rows: Floats) -> Floats:
        """All shifts of the first row, then those of the second, and so on."""
        shifted = np.repeat(self.opened.parameters(rows)[:, None], len(self.slots), axis=1)
        shifted[:, range(len(self.slots)), self.slots] += self.shifts
        return shifted.reshape(len(rows) * len(self.slots), shifted.shape[2])

    def gradient(self, rows: int, value: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The (rows, observables, angles) derivatives and their variances, from those of the shifted rows."""
        value, variance = (each.reshape(rows, len(self.slots), each.shape[1]).mT for each in (value, variance))
        return value @ self.weights, variance @ self.weights**2


def _shared_bases(words: Sequence[str]) -> tuple[list[dict[int, str]], dict[str, int]]:
    """The letter of each qubit in each basis, and the basis of each word. The longest words are placed first."""
    bases: list[dict[int, str]] = []
    basis_of = {}
    for word in sorted(set(words), key=lambda word: (word.count("I"), word)):
        letters = {qubit: letter for qubit, letter in enumerate(word) if letter != "I"}
        fits = (all(basis.get(qubit, letter) == letter for qubit, letter in letters.items()) for basis in bases)
        basis_of[word] = next((number for number, fit in enumerate(fits) if fit), len(bases))
        if basis_of[word] == len(bases):
            bases.append({})
        bases[basis_of[word]].update(letters)
    return bases, basis_of
