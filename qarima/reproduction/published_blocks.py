"""The Diebold–Mariano tables of arXiv:2604.08277, and the blocks of forecasts that give their mean losses.

The paper states only how many blocks there are. docs/paper.md shows how well these match its figures.
"""

from typing import NamedTuple


class Blocks(NamedTuple):
    """Forecasts of `horizon` steps, from the first `first` values and then from every `step` more."""

    first: int
    step: int
    horizon: int

    def origins(self, length: int) -> range:
        """How many values each block is fitted on. Only whole blocks count."""
        return range(self.first, length - self.horizon + 1, self.step)


class BlockRow(NamedTuple):
    """One order's `blocks_used`, mean losses and statistics. The baseline has no statistics."""

    order: tuple[int, int, int]
    blocks: int
    mse: float
    mae: float
    dm_squared: float | None = None
    dm_absolute: float | None = None
    seasonal_order: tuple[int, int, int, int] = (0, 0, 0, 0)

    @property
    def description(self) -> str:
        """The model as the other tables name it."""
        regular = "ARIMA({},{},{})".format(*self.order)
        return regular + "({},{},{})[{}]".format(*self.seasonal_order) if any(self.seasonal_order) else regular


class PublishedBlocks(NamedTuple):
    """One data set's tables under both losses."""

    blocks: Blocks
    baseline: BlockRow
    rows: tuple[BlockRow, ...]


# The paper prints no seasonal order for the Sunspots baseline, but its holdout errors are those of this one.
# Woolyarn has a single block, so any step would do.
# fmt: off
PUBLISHED_BLOCKS = {
    "sunspots": PublishedBlocks(Blocks(first=205, step=8, horizon=32),
      baseline=BlockRow((2, 0, 0), 10, 2411.531786, 35.734117, seasonal_order=(1, 0, 0, 11)), rows=(
        BlockRow((3, 1, 1), 10, 2179.575810, 35.739900, 1.917276, -0.005323),
        BlockRow((4, 1, 1), 10, 2056.829346, 34.423927, 2.754791, 1.155393),
        BlockRow((5, 1, 3), 10, 1682.786868, 29.837574, 4.404979, 4.242686),
        BlockRow((6, 1, 3), 10, 1603.130658, 28.866935, 4.680626, 4.539380),
        BlockRow((7, 1, 3), 10, 1629.559531, 29.306929, 4.608440, 4.324537),
        BlockRow((8, 1, 3), 10, 1613.363812, 29.106819, 4.812065, 4.609235),
        BlockRow((9, 1, 3), 10, 1608.609316, 29.066595, 4.831355, 4.602818),
        BlockRow((10, 1, 1), 10, 1563.023210, 28.387620, 4.941708, 4.908669),
    )),
    "co2_weekly": PublishedBlocks(Blocks(first=120, step=12, horizon=24),
      baseline=BlockRow((5, 1, 0), 174, 9.080382, 2.315727), rows=(
        BlockRow((3, 1, 1), 174, 9.234463, 2.338754, -5.288334, -5.639472),
        BlockRow((4, 1, 1), 174, 9.217262, 2.332440, -5.947968, -5.417399),
        BlockRow((5, 1, 1), 174, 9.236257, 2.328392, -6.729980, -4.536355),
        BlockRow((6, 1, 1), 174, 9.247513, 2.329375, -6.673577, -4.474334),
        BlockRow((7, 1, 1), 174, 6.563634, 1.887741, 5.230577, 5.486284),
        BlockRow((8, 1, 1), 174, 3.599858, 1.406047, 8.681193, 9.252065),
        BlockRow((9, 1, 1), 172, 3.282792, 1.348458, 8.991140, 9.561353),
        BlockRow((10, 1, 1), 174, 3.192490, 1.324859, 9.194297, 9.857719),
    )),
    "ausbeer": PublishedBlocks(Blocks(first=40, step=2, horizon=4),
      baseline=BlockRow((0, 1, 1), 84, 2559.328583, 41.666725), rows=(
        BlockRow((1, 1, 6), 84, 1296.194617, 29.306057, 11.878028, 11.772301),
        BlockRow((2, 1, 6), 84, 564.606641, 18.651992, 15.353045, 18.632163),
        BlockRow((3, 1, 3), 84, 410.665446, 16.011428, 16.062654, 19.375578),
        BlockRow((5, 1, 1), 84, 408.258903, 16.109335, 15.708202, 20.327477),
        BlockRow((6, 1, 1), 84, 412.991120, 16.104594, 15.626973, 19.859260),
        BlockRow((7, 1, 1), 84, 388.120011, 15.588372, 15.626542, 20.302789),
        BlockRow((9, 1, 1), 84, 378.526593, 15.037503, 15.775209, 20.668863),
        BlockRow((10, 1, 1), 84, 381.998708, 15.106466, 15.730669, 20.854476),
    )),
    "woolyarn": PublishedBlocks(Blocks(first=87, step=8, horizon=32),
      baseline=BlockRow((6, 1, 0), 1, 934889.823, 826.718879), rows=(
        BlockRow((1, 1, 1), 1, 1185477, 926.307162, -7.952058, -5.220583),
        BlockRow((2, 1, 1), 1, 1136324, 902.821988, -7.968394, -6.434141),
        BlockRow((3, 1, 1), 1, 1131699, 904.906818, -7.245462, -7.36933),
        BlockRow((4, 1, 1), 1, 1042081, 865.442915, -6.427643, -7.148529),
        BlockRow((5, 1, 1), 1, 948237.4, 823.707948, -2.548627, 0.767760),
        BlockRow((6, 1, 1), 1, 942247.1, 829.852377, -2.992495, -1.778833),
        BlockRow((7, 1, 1), 1, 1343679, 994.530279, -4.500098, -4.272585),
        BlockRow((8, 1, 1), 1, 1024751, 869.053863, -4.023652, -3.194489),
        BlockRow((9, 1, 1), 1, 1009798, 862.313859, -3.937144, -3.039556),
        BlockRow((10, 1, 1), 1, 1026709, 869.822437, -4.071137, -3.251013),
    )),
}
# fmt: on
