"""The paper's equations, written out slowly and without any of qarima."""

import math

import numpy as np


def norm(vector):
    return math.sqrt(sum(value**2 for value in vector))


def slow_score(x, y):
    """The compact swap test as a state vector: axes are φ, the index and the label."""
    if not norm(x) or not norm(y):
        return 0.0
    phi = np.array([norm(x), -norm(y)]) / math.hypot(norm(x), norm(y))
    psi = np.array([[a / norm(x), b / norm(y)] for a, b in zip(x, y, strict=True)]) / math.sqrt(2)
    state = np.einsum("f,il->fil", phi, psi)
    p0 = (((state + state.transpose(2, 1, 0)) / 2) ** 2).sum()
    return math.sqrt(max(2 * p0 - 1, 0))


def slow_loss(values, b, omega, lambda_cos, lambda_ent, lambda_l2=None, skip=0):
    moving_average, total = lambda_l2 is not None, 0.0
    unit = [value / norm(b) for value in b]
    for t in range(max(len(b), skip), len(values)):
        x = [values[t - lag] for lag in range(1, len(b) + 1)]
        cos_dot = sum(left * right for left, right in zip(x, unit, strict=True)) / norm(x)
        score = slow_score([value / norm(x) for value in x] if moving_average else x, unit)
        angle = math.acos(min(score, 1)) + omega * (math.acos(max(-1, min(1, cos_dot))) - math.acos(min(score, 1)))
        pi = 1 - score**2
        total += (values[t] - norm(x) * norm(b) * math.cos(angle)) ** 2
        total += lambda_cos * (cos_dot - (math.cos(angle) if moving_average else score)) ** 2
        total += lambda_ent * sum(-share * math.log2(share) for share in (pi, 1 - pi) if share > 0)
    return total + (lambda_l2 or 0) * norm(b) ** 2


def least_squares(values, order):
    """The regression of each value on the `order` before it, by the normal equations."""
    x = np.array([[values[t - lag] for lag in range(1, order + 1)] for t in range(order, len(values))])
    return np.linalg.solve(x.T @ x, x.T @ values[order:])


def slow_residuals(values, b):
    """y − |b|·|x|·cos θ."""
    residuals = []
    for t in range(len(b), len(values)):
        x = [values[t - lag] for lag in range(1, len(b) + 1)]
        cosine = sum(left * right for left, right in zip(x, b, strict=True)) / norm(x) / norm(b)
        residuals.append(values[t] - norm(b) * norm(x) * cosine)
    return np.array(residuals)
