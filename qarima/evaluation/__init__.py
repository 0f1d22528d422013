"""Backtests, with their metrics, baselines and significance tests."""
