"""Series in memory: their values, times and regressors, and the named data sets."""
