"""Random rotations of pairs of vectors. They keep each overlap, and make all circuits of one overlap alike."""

import numpy as np

from qarima.base.arrays import Floats

# After one pass a vector still shows where it came from.
_PASSES = 2


def twirled(x: Floats, y: Floats, seed: int | list[int]) -> tuple[Floats, Floats]:
    """Turn both vectors of each row by the same rotation, which depends only on the seed and the row's place.

    A rotation is made of turns in the planes of a butterfly, so it takes n·log(n) steps for n values.
    """
    random, (rows, length) = np.random.default_rng(seed), x.shape
    both = np.stack([x, y]) * np.where(random.random((rows, length)) < 0.5, -1.0, 1.0)
    for stride in [1 << level for level in range(length.bit_length() - 1)] * _PASSES:
        angles = 2 * np.pi * random.random((rows, length // stride // 2, stride))
        cos, sin, planes = np.cos(angles), np.sin(angles), both.reshape(2, rows, -1, 2, stride)
        first, second = planes[:, :, :, 0], planes[:, :, :, 1]
        both = np.stack([cos * first - sin * second, sin * first + cos * second], axis=3).reshape(2, rows, length)
    return both[0], both[1]
