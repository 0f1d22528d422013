"""`QARIMA`: its arguments, its fitted state, and what can be asked of it."""
