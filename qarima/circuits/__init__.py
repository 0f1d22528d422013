"""Gates, encodings, overlap circuits and calibration, as pure functions."""
