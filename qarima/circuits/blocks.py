"""Long vectors as weighted sums of short circuits: x·y = Σ |x_b|·|y_b|·cos_b."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qarima.base.arrays import Floats, Integers
from qarima.circuits.encoding import NEGLIGIBLE, unit_rows


@dataclass(frozen=True)
class Blocks:
    """The short circuits that measure some pairs of vectors, one circuit per row.

    A pair's overlap is the sum of weight × overlap(x, y) over its rows. Slicing selects rows.

    Attributes:
        x: The (rows, width) first vectors. The width is a power of two.
        y: The (rows, width) second vectors.
        weight: The factor on each row's overlap. It may be negative.
        pair: The index of the pair that each row belongs to.
    """

    x: Floats
    y: Floats
    weight: Floats
    pair: Integers

    def __getitem__(self, rows: slice | Integers) -> "Blocks":
        return Blocks(self.x[rows], self.y[rows], self.weight[rows], self.pair[rows])

    def total(self, value: Floats, variance: Floats, pairs: int) -> tuple[Floats, Floats]:
        """Add up independent measurements of the rows.

        Args:
            value: The measured overlap of each row.
            variance: The variance of each row's measurement.
            pairs: The number of pairs, including those that have no row.

        Returns:
            Each pair's overlap and its variance. Both are 0 for a pair that has no row.
        """
        return (
            np.bincount(self.pair, self.weight * value, pairs).astype(np.float64),
            np.bincount(self.pair, self.weight**2 * variance, pairs).astype(np.float64),
        )


def block_width(length: int, block_length: int) -> int:
    """The values in each block of vectors of this length."""
    return min(block_length, 1 << (length - 1).bit_length())


def joined(blocks: Sequence[Blocks], pairs: Sequence[int]) -> Blocks:
    """Several sets of blocks, of so many pairs each, as one whose pairs are numbered through."""
    if len(blocks) == 1:
        return blocks[0]
    x, y, weight = (np.concatenate([getattr(each, name) for each in blocks]) for name in ("x", "y", "weight"))
    starts = np.cumsum([0, *pairs])
    return Blocks(
        x, y, weight, np.concatenate([each.pair + start for each, start in zip(blocks, starts, strict=False)])
    )


def with_unit_rows(blocks: Blocks, width: int) -> Blocks:
    """The same sums from unit vectors, which are padded to this width."""
    x, y = np.linalg.norm(blocks.x, axis=1), np.linalg.norm(blocks.y, axis=1)
    padded = (np.pad(unit_rows(each), ((0, 0), (0, width - each.shape[1]))) for each in (blocks.x, blocks.y))
    return Blocks(next(padded), next(padded), blocks.weight * 2 * x * y / (x**2 + y**2), blocks.pair)


def split_into_blocks(x: Floats, y: Floats, width: int) -> Blocks:
    """The circuits of this width that measure each pair. Zero vectors and zero blocks need none."""
    pairs, length = x.shape
    count = math.ceil(length / width)
    padding = ((0, 0), (0, count * width - length))
    x = np.pad(x, padding).reshape(pairs, count, width)
    y = np.pad(y, padding).reshape(pairs, count, width)

    x_squares, y_squares = np.einsum("pbi,pbi->pb", x, x), np.einsum("pbi,pbi->pb", y, y)
    products = np.sqrt(x_squares) * np.sqrt(y_squares)
    pair, block = np.nonzero(products > NEGLIGIBLE * products.max(axis=1, keepdims=True))
    if count == 1:
        return Blocks(x[pair, 0], y[pair, 0], np.ones(len(pair)), pair)

    weight = 2 * products[pair, block] / (x_squares + y_squares).sum(axis=1)[pair]
    # A heavy block is measured several times. With shots in proportion to the weights, the sum is as precise
    # as one long circuit.
    mean_weight = np.bincount(pair, weight)[pair] / np.bincount(pair)[pair]
    repeats = np.maximum(1, np.rint(weight / mean_weight)).astype(np.int64)
    pair, block = np.repeat(pair, repeats), np.repeat(block, repeats)
    weight = np.repeat(weight / repeats, repeats)
    # Device noise adds an offset to every cosine. Negating every other y makes the offsets cancel.
    sign = 1.0 - 2.0 * (np.arange(len(pair)) % 2)
    return Blocks(unit_rows(x[pair, block]), unit_rows(y[pair, block]) * sign[:, None], weight * sign, pair)
