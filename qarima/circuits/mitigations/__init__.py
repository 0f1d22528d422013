"""Our own mitigations."""
