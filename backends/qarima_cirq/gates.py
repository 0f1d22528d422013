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


class RowRY(cirq.Gate):
    """RY(angles[r]) on a qubit where the row qudit is |r⟩."""

    def __init__(self, angles: Floats) -> None:
        self._angles = angles

    def _qid_shape_(self) -> tuple[int, ...]:
        return 2, len(self._angles)

    def _has_unitary_(self) -> bool:
        return True

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        _rotate(args.target_tensor, args.available_buffer, self._angles, args.axes[0], args.axes[1:])
        return args.available_buffer


class BlockRY(cirq.Gate):
    """RY(angles[i, j]) on a qubit, within the block |i⟩⟨j| of the row qudit in a density matrix.

    `RowRY` would use only the d diagonal blocks and pay for all d². No other gate mixes blocks, so each
    can be the density matrix of its own row. The whole is then a container, not a physical state.
    """

    def __init__(self, angles: Floats) -> None:
        self._angles = angles

    def _qid_shape_(self) -> tuple[int, ...]:
        return 2, len(self._angles)

    def _apply_channel_(self, args: cirq.ApplyChannelArgs) -> np.ndarray:
        left, left_row = args.left_axes
        right, right_row = args.right_axes
        # RY·ρ·RYᵀ: rotate the left index into the buffer, and then the right index back out of it.
        _rotate(args.target_tensor, args.out_buffer, self._angles, left, (left_row, right_row))
        _rotate(args.out_buffer, args.target_tensor, self._angles, right, (left_row, right_row))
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


def _rotate(source: np.ndarray, out: np.ndarray, angles: Floats, qubit: int, rows: Sequence[int]) -> None:
    """Write `source` to `out` with RY applied on the axis `qubit`. The axes `rows` index the angles."""
    # The qubit goes first and the row axes last, where they broadcast against the angles.
    axes, places = (qubit, *rows), (0, *range(-len(rows), 0))
    zero, one = np.moveaxis(source, axes, places)
    result = np.moveaxis(out, axes, places)
    cos, sin = np.cos(angles / 2), np.sin(angles / 2)
    np.subtract(cos * zero, sin * one, out=result[0])
    np.add(sin * zero, cos * one, out=result[1])
