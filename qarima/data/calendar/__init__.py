"""The times of a series: learning its calendar, and stepping along it."""
