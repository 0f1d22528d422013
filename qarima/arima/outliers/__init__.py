"""Finding values and level shifts that would distort a fit. It is classical, and precedes the fit."""
