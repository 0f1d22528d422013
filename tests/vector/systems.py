"""Simulated systems of series."""

import numpy as np
import pandas as pd

# a leads b at lag 1, and b leads c at lag 2.
CHAIN = [np.array([[0.3, 0, 0], [0.6, 0.3, 0], [0, 0, 0.2]]), np.array([[0, 0, 0], [0, 0, 0], [0, 0.5, 0]])]


def framed(values):
    index = pd.date_range("1990-01-01", periods=len(values), freq="YS" if len(values) < 250 else "D")
    return pd.DataFrame(values, index, list("abcdefghijklmnopqrst"[: values.shape[1]]))


def autoregression(matrices, length, seed, correlation=0.0):
    count = len(matrices[0])
    root = np.linalg.cholesky(correlation + (1 - correlation) * np.eye(count))
    values = np.random.default_rng(seed).normal(size=(length + 50, count)) @ root.T
    for step in range(len(matrices), len(values)):
        values[step] += sum(matrix @ values[step - lag] for lag, matrix in enumerate(matrices, start=1))
    return framed(values[50:])


def cointegrated(length, seed, adjustment=(0.0, 0.4), drift=0.0):
    """b − 2a is stationary, and each corrects it by its share."""
    values = np.random.default_rng(seed).normal(size=(length, 2)) + drift * np.array([1, 2])
    for step in range(1, length):
        gap = values[step - 1] @ [-2, 1]
        values[step] += values[step - 1] + gap * np.array([adjustment[0], -adjustment[1]])
    return framed(values + np.array([50, 100]))


def long_form(wide):
    return wide.rename_axis("ds").reset_index().melt("ds", var_name="unique_id", value_name="y").dropna()
