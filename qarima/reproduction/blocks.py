"""The paper's Diebold–Mariano tables, rebuilt from ordinary statsmodels fits. Nothing is measured."""

import warnings

import numpy as np
import pandas as pd

from qarima.base.arrays import Floats, Mask
from qarima.base.progress import report_stage
from qarima.reproduction.published_blocks import BlockRow, Blocks, PublishedBlocks


def rebuild_blocks(series: "pd.Series[float]", published: PublishedBlocks) -> pd.DataFrame:
    """A row for the baseline and for each published order, with each published figure beside ours."""
    values = np.asarray(series, dtype=np.float64)
    baseline = block_errors(values, published.baseline, published.blocks)
    lines = [_line("baseline", published.baseline, baseline, None)]
    for row in published.rows:
        lines.append(_line("quantum", row, block_errors(values, row, published.blocks), baseline))
    return pd.DataFrame(lines)


def block_errors(values: Floats, row: BlockRow, blocks: Blocks) -> Floats:
    """Each block's forecast errors, from a fit of the row's model on all earlier values. NaN where that fit fails."""
    from statsmodels.tsa.arima.model import ARIMA

    origins = blocks.origins(len(values))
    errors = np.full((len(origins), blocks.horizon), np.nan)
    for block, origin in enumerate(origins):
        report_stage(f"{row.description}, block {block + 1} of {len(origins)}")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The published fits stop early too, so that is to be matched.
            try:
                model = ARIMA(values[:origin], order=row.order, seasonal_order=row.seasonal_order)
                results = model.fit(cov_type="none")
            except np.linalg.LinAlgError:
                continue
        errors[block] = values[origin : origin + blocks.horizon] - results.forecast(blocks.horizon)
    return errors


def pooled_statistic(baseline_losses: Floats, losses: Floats) -> float:
    """The paper's statistic, which is positive if the baseline is worse.

    The blocks that both have are joined end to end. The variance has Bartlett weights over ⌊∛n⌋ lags.
    """
    by_block = baseline_losses - losses
    differences = by_block[_complete(by_block)].ravel()
    count, centred = len(differences), differences - differences.mean()
    lags = int(np.cbrt(count))
    variance = centred @ centred / count
    for lag in range(1, lags + 1):
        variance += 2 * (1 - lag / (lags + 1)) * (centred[lag:] @ centred[:-lag]) / count
    return float(differences.mean() / np.sqrt(variance / count))


def _complete(by_block: Floats) -> Mask:
    return np.asarray(np.isfinite(by_block).all(axis=1))


def _line(label: str, row: BlockRow, errors: Floats, baseline: Floats | None) -> dict[str, object]:
    used = errors[_complete(errors)]
    return {
        "row": label,
        "model": row.description,
        "published_blocks": row.blocks,
        "blocks": len(used),
        "published_mse": float(row.mse),
        "mse": np.mean(used**2),
        "published_mae": row.mae,
        "mae": np.mean(np.abs(used)),
        "published_dm_squared": row.dm_squared,
        "dm_squared": None if baseline is None else pooled_statistic(baseline**2, errors**2),
        "published_dm_absolute": row.dm_absolute,
        "dm_absolute": None if baseline is None else pooled_statistic(np.abs(baseline), np.abs(errors)),
    }
