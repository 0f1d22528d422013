"""Backtests, metrics, baselines, and the reproduction of the paper."""
