"""The default method: signed overlaps, reflection coefficients from the VQC, and the exact likelihood."""
