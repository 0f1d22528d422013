"""Several series in one model: each keeps its own QARIMA, and takes lags of the others where they lead it."""
