"""Gates that let one Cirq simulation carry many rows of angles, by way of a qudit that indexes them."""

from collections.abc import Sequence

import cirq
import numpy as np

from qarima.execution import Floats


class Spread(cirq.Gate):
    """Takes the row qudit from |0⟩ to the uniform superposition: the Fourier transform."""

    def __init__(self, dimension: int) -> None:
        self._dimension = dimension

    def _qid_shape_(self) -> tuple[int, ...]:
        return (self._dimension,)

    def _has_unitary_(self) -> bool:
        return True

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        return np.fft.ifft(args.target_tensor, axis=args.axes[0], norm="ortho", out=args.available_buffer)


class _Rotation(cirq.Gate):
    """RX, RY, RZ, P or RZZ by many angles. The row qudit follows its qubits."""

    def __init__(self, name: str, angles: Floats) -> None:
        self._name, self._angles = name, angles

    def _qid_shape_(self) -> tuple[int, ...]:
        return *[2] * (2 if self._name == "rzz" else 1), len(self._angles)


class RowRotation(_Rotation):
    """Turns by angles[r] where the row qudit is |r⟩."""

    def _has_unitary_(self) -> bool:
        return True

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        _rotate(self._name, args.target_tensor, args.available_buffer, self._angles, args.axes[:-1], args.axes[-1:])
        return args.available_buffer


class BlockRotation(_Rotation):
    """Turns by angles[i, j] within the block |i⟩⟨j| of the row qudit in a density matrix.

    `RowRotation` would use only the d diagonal blocks and pay for all d². No other gate mixes blocks, so each
    can be the density matrix of its own row. The whole is then a container, not a physical state.
    """

    def _apply_channel_(self, args: cirq.ApplyChannelArgs) -> np.ndarray:
        (*left, left_row), (*right, right_row) = args.left_axes, args.right_axes
        conjugate = self._angles if self._name == "ry" else -self._angles
        # U·ρ·U†: rotate the left index into the buffer, and then the right index back out of it.
        _rotate(self._name, args.target_tensor, args.out_buffer, self._angles, left, (left_row, right_row))
        _rotate(self._name, args.out_buffer, args.target_tensor, conjugate, right, (left_row, right_row))
        return args.target_tensor


class Mix(cirq.Gate):
    """With some chance, leaves its qubits fully mixed: `cirq.depolarize` without its 4ⁿ Kraus terms."""

    def __init__(self, chance: float, qubits: int) -> None:
        self._chance, self._qubits = chance, qubits

    def _num_qubits_(self) -> int:
        return self._qubits

    def _apply_channel_(self, args: cirq.ApplyChannelArgs) -> np.ndarray:
        axes = (*args.left_axes, *args.right_axes)
        state = np.moveaxis(args.target_tensor, axes, range(len(axes)))
        # An entry is on the diagonal when its left bits and its right bits are the same.
        diagonal = [bits + bits for bits in np.ndindex((2,) * self._qubits)]
        mixed = sum(state[index] for index in diagonal) * (self._chance / len(diagonal))
        state *= 1 - self._chance
        for index in diagonal:
            state[index] += mixed
        return args.target_tensor


def _rotate(
    name: str, source: np.ndarray, out: np.ndarray, angles: Floats, qubits: Sequence[int], rows: Sequence[int]
) -> None:
    """Write `source` to `out` with a rotation applied on the axes `qubits`. The axes `rows` index the angles."""
    # The qubits go first and the row axes last, where they broadcast against the angles.
    axes, places = (*qubits, *rows), (*range(len(qubits)), *range(-len(rows), 0))
    state, result = np.moveaxis(source, axes, places), np.moveaxis(out, axes, places)
    cos, sin = np.cos(angles / 2), np.sin(angles / 2)
    if name in ("rx", "ry"):
        down, up = (-sin, sin) if name == "ry" else (-1j * sin, -1j * sin)
        np.add(cos * state[0], down * state[1], out=result[0])
        np.add(up * state[0], cos * state[1], out=result[1])
        return
    for bits in np.ndindex((2,) * len(qubits)):
        np.multiply(state[bits], cos - 1j * (-1) ** sum(bits) * sin, out=result[bits])
