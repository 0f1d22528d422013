"""Qiskit code that the backends share. Its modules import the SDK, so import them only in `build`."""
