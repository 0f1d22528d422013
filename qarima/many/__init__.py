"""Forecasting many series at once, on local cores or a Dask cluster."""
