"""Estimating a model's terms, and taking them out of the series before the search."""
