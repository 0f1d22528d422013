"""The exact likelihood of a series with missing values, for many models at once.

A missing value is an unknown δ added to any stand-in. After differencing and the AR filter the series is z + B·δ, with
the banded covariance Ω = L·Lᵀ. Integrating δ out leaves the residuals L⁻¹(z + B·δ) of the most likely δ, and one more
determinant, |BᵀΩ⁻¹B|. That is the likelihood of a Kalman filter with a diffuse start (Gómez, Maravall and Peña, 1999),
but LAPACK does the work, and the residuals are a vector that overlaps can measure.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg.blas import dtbmv
from scipy.linalg.lapack import dgbsv, dtbtrs

from qarima.arima.likelihood import apply_ar, covariance_band, factor_band, trimmed, whiten_with_spreads
from qarima.arima.model import Differencing
from qarima.base.arrays import Floats, Integers, Mask

# Effects die away along a series. This keeps them out of the subnormal numbers, on which a processor crawls.
_FLOOR = 1e-100
# Up to this many unknowns, and one more for each lag of the model, dense columns beat the wider band.
_FEW_UNKNOWNS = 8
_DENSE_ENTRIES = 1 << 21


@dataclass(frozen=True, eq=False)
class Gaps:
    """Which values of a series are unknown, under one differencing."""

    missing: Mask
    """For each value before differencing."""
    differencing: Differencing
    unknown: Integers
    """The positions of the missing values, less any that must keep their stand-ins."""

    @classmethod
    def of(cls, missing: Mask | None, differencing: Differencing) -> Self | None:
        """None if nothing is missing."""
        if missing is None or not missing.any():
            return None
        return cls(missing, differencing, np.flatnonzero(missing & ~undetermined(missing, differencing)))

    @property
    def count(self) -> int:
        """How many values the likelihood rests on."""
        return len(self.missing) - self.differencing.lost - len(self.unknown)

    def complete_differences(self) -> Mask:
        """Which differenced values come from known values alone."""
        lags = np.flatnonzero(self.differencing.polynomial)
        lost, length = self.differencing.lost, len(self.missing)
        touched: Mask = np.logical_or.reduce([self.missing[lost - lag : length - lag] for lag in lags])
        return ~touched

    def recent(self, count: int) -> "Gaps | None":
        """Those behind the last `count` differenced values."""
        return Gaps.of(self.missing[-count - self.differencing.lost :], self.differencing)

    def effects(self, ar: Floats) -> tuple[Integers, Floats]:
        """B: the (unknowns, span) rows that each unknown reaches, and its (batch, unknowns, span) effect on them.

        Rows beyond either end of the series have no effect.
        """
        p, lost = ar.shape[1] - 1, self.differencing.lost
        rows = (self.unknown - lost)[:, None] + np.arange(lost + p + 1)
        differenced = np.append(self.differencing.polynomial, np.zeros(p)) * (rows >= 0)
        filtered = np.zeros((len(ar), *rows.shape))
        for lag in np.flatnonzero(ar.any(axis=0)).tolist()[1:]:
            filtered[:, :, lag:] += ar[:, lag, None, None] * differenced[:, :-lag]
        # As in `apply_ar`, the first p rows stay as they are.
        return rows, (differenced + filtered * (rows >= p)) * (rows < len(self.missing) - lost)


def undetermined(missing: Mask, differencing: Differencing) -> Mask:
    """The missing values that no model with this differencing can estimate.

    D seasonal differences need D known values at each place in the season. Where there are fewer, the latest missing
    ones make up the number.
    """
    result, season_length = np.zeros(len(missing), dtype=bool), differencing.season_length
    if differencing.D:
        known = np.bincount(np.flatnonzero(~missing) % season_length, minlength=season_length)
        for place in np.flatnonzero(known < differencing.D).tolist():
            absent = place + season_length * np.flatnonzero(missing[place::season_length])
            result[absent[known[place] - differencing.D :]] = True
    return result


def with_stand_ins(values: Floats) -> Floats:
    """Straight lines across the gaps. Only the `undetermined` stand-ins affect any result."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    time = np.arange(len(values))
    return np.where(missing, np.interp(time, time[~missing], values[~missing]), values)


def whiten_around(gaps: Gaps | None, ar: Floats, ma: Floats, series: Floats) -> tuple[Floats, Floats]:
    """The (batch, n) residuals, and the geometric mean of each model's one-step deviations, in units of σ.

    The sum of squares of the residuals is that of the standardised one-step errors of the known values. A model whose
    likelihood cannot be computed gets a NaN mean.
    """
    if gaps is None or not len(gaps.unknown):
        return whiten_with_spreads(ar, ma, series)
    ar, ma = trimmed(ar), trimmed(ma)
    length, unknowns = series.shape[1], len(gaps.unknown)
    lags = max(ar.shape[1] + gaps.differencing.lost, ma.shape[1])
    is_dense = unknowns <= _FEW_UNKNOWNS + lags
    solve = _by_projection if is_dense else _by_saddle_point
    models_at_once = max(1, _DENSE_ENTRIES // (length * (lags + min(unknowns, 8 * lags))))
    residuals, log_determinants = np.empty(series.shape), np.empty(len(series))
    for start in range(0, len(series), models_at_once):
        some = slice(start, start + models_at_once)
        residuals[some], log_determinants[some] = solve(
            covariance_band(ar[some], ma[some], length), apply_ar(ar[some], series[some]), *gaps.effects(ar[some])
        )
    return residuals, np.exp(log_determinants / (2 * gaps.count))


def likelihood_residuals(gaps: Gaps | None, ar: Floats, ma: Floats, series: Floats) -> Floats:
    """Residuals whose sum of squares falls exactly when the likelihood, with σ² profiled out, rises."""
    residuals, spreads = whiten_around(gaps, ar, ma, series)
    # Scaling by the geometric mean of the deviations brings the determinants into the sum of squares.
    residuals *= spreads[:, None]
    return residuals


def projected(gaps: Gaps, columns: Floats) -> Floats:
    """Differenced columns, less whatever the unknowns could account for. No stand-in is left in the result."""
    white_noise = np.ones((columns.shape[1], 1))
    return whiten_around(gaps, white_noise, white_noise, np.ascontiguousarray(columns.T))[0].T


def _by_projection(covariance: Floats, filtered: Floats, rows: Integers, effects: Floats) -> tuple[Floats, Floats]:
    """For few unknowns: whiten the columns of B, and project them out of the whitened series."""
    (batch, length), unknowns = filtered.shape, len(rows)
    factor, failed = factor_band(covariance)
    unknown, offset = np.nonzero((rows >= 0) & (rows < length))
    columns = np.full((unknowns + 1, batch, length), _FLOOR)
    columns[unknown, :, rows[unknown, offset]] += effects[:, unknown, offset].T
    columns[-1] = filtered
    solved, _ = dtbtrs(factor.reshape(batch * length, -1).T, columns.reshape(unknowns + 1, -1).T, "L", overwrite_b=1)
    whitened = solved.T.reshape(columns.shape).transpose(1, 2, 0)
    basis, triangle = np.linalg.qr(whitened[:, :, :-1])
    residuals = whitened[:, :, -1:] - basis @ (basis.transpose(0, 2, 1) @ whitened[:, :, -1:])
    log_determinants = 2 * (_log_size(factor[:, :, 0]) + _log_size(triangle.diagonal(axis1=1, axis2=2)))
    log_determinants[failed] = np.nan
    return residuals[:, :, 0], log_determinants


def _by_saddle_point(covariance: Floats, filtered: Floats, rows: Integers, effects: Floats) -> tuple[Floats, Floats]:
    """For many unknowns: solve [[Ω, B], [Bᵀ, 0]]·[λ, −δ] = [z, 0], whose determinant is ±|Ω|·|BᵀΩ⁻¹B|.

    With each unknown placed amid the rows that it reaches, the matrix is banded. The residuals are Lᵀλ.
    """
    _, length, width = covariance.shape
    order = np.argsort(np.append(np.arange(length), rows.mean(axis=1)), kind="stable")
    place = np.argsort(order)
    place_of_row, place_of_unknown = place[:length], place[length:]
    entries, below, distances = _saddle_entries(covariance, rows, effects, place_of_row, place_of_unknown)
    # LAPACK holds entry (i, j) at [2·reach + i − j, j], column by column, with room for its pivoting.
    reach = int(max(distances.max(), -distances.min()))
    height = 3 * reach + 1
    # In place, since each of these arrays is as large as the band.
    below *= height
    below += distances
    below += 2 * reach
    above = np.multiply(distances, height - 2, out=distances)
    above += below

    factor, failed = factor_band(covariance)
    residuals, log_determinants = np.zeros(filtered.shape), np.full(len(filtered), np.nan)
    for model in sorted(set(range(len(filtered))) - set(failed)):
        system, right = np.zeros(len(place) * height), np.zeros(len(place))
        system[below] = system[above] = entries[model]
        right[place_of_row] = filtered[model]
        triangle, _, solution, singular = dgbsv(reach, reach, system.reshape(-1, height).T, right, overwrite_ab=1)
        if not singular:
            residuals[model] = dtbmv(width - 1, factor[model].T, solution[place_of_row], lower=1, trans=1)
            log_determinants[model] = _log_size(triangle[2 * reach])
    return residuals, log_determinants


def _saddle_entries(
    covariance: Floats, rows: Integers, effects: Floats, place_of_row: Integers, place_of_unknown: Integers
) -> tuple[Floats, Integers, Integers]:
    """The entries of Ω and B that some model uses, with the column of each and how far below the diagonal it is."""
    in_use = covariance.any(axis=0)
    unknown, offset = np.nonzero(effects.any(axis=0))
    time, later = np.nonzero(in_use)
    later += time
    columns = np.append(place_of_row[time], place_of_unknown[unknown])
    distances = place_of_row[np.append(later, rows[unknown, offset])]
    distances -= columns
    del time, later
    return np.hstack([covariance[:, in_use], effects[:, unknown, offset]]), columns, distances


def _log_size(diagonals: Floats) -> Floats:
    """The logarithm of a triangular matrix's absolute determinant, or NaN if it is singular."""
    total: Floats = np.log(np.where(diagonals == 0, np.nan, np.abs(diagonals))).sum(axis=-1)
    return total
