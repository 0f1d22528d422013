"""The argument `outliers`: what it names or finds, how that changes the series, and the warning."""
