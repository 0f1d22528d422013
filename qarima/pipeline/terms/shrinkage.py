"""Regression coefficients whose prior variances are learnt from the data (MacKay, 1992)."""

from dataclasses import dataclass

import numpy as np

from qarima.base.arrays import Floats, Integers, Mask

_UPDATES = 40
# A group that fixes less than this share of one coefficient has no effect.
_NEGLIGIBLE = 0.02
# In units of its sampling variance: the prior variance of a coefficient that is not shrunk, and a group's first one.
_FLAT, _FIRST = 1e9, 10.0
NOT_SHRUNK = -1


@dataclass(frozen=True, eq=False)
class Posterior:
    """The result of `shrink`."""

    mean: Floats
    fixed: float
    """The effective number of coefficients."""
    log_evidence: float
    """The marginal log-likelihood, less that of all coefficients being 0."""


def shrink(precision: Floats, score: Floats, groups: Integers, allowed: Mask | bool = True) -> Posterior:
    """For the log-likelihood score·u − u·precision·u / 2, where the u of one group are draws of one variance.

    Those that are not `allowed` are 0.
    """
    information = precision.diagonal()
    seen = (information > 0) & allowed
    members = [seen & (groups == group) for group in np.unique(groups[seen & (groups != NOT_SHRUNK)])]
    variances = np.where(seen, _FLAT / np.where(seen, information, 1), 0.0)
    for member in members:
        variances[member] = _FIRST / information[member].mean()
    for _ in range(_UPDATES if members else 0):
        mean, fixed, _ = _posterior(precision, score, variances)
        for member in members:
            count = fixed[member].sum()
            variances[member] = mean[member] @ mean[member] / count if count > _NEGLIGIBLE else 0.0
    mean, fixed, log_evidence = _posterior(precision, score, variances)
    return Posterior(mean, float(fixed.sum()), log_evidence)


def _posterior(precision: Floats, score: Floats, variances: Floats) -> tuple[Floats, Floats, float]:
    """The mean, how far the data fix each coefficient, and the evidence."""
    used = np.flatnonzero(variances)
    scale = np.sqrt(variances[used])
    system = np.eye(len(used)) + scale[:, None] * precision[np.ix_(used, used)] * scale
    covariance = np.linalg.inv(system)
    mean, fixed = np.zeros((2, len(score)))
    mean[used], fixed[used] = scale * (covariance @ (scale * score[used])), 1 - covariance.diagonal()
    return mean, fixed, float(score @ mean - np.linalg.slogdet(system)[1]) / 2
