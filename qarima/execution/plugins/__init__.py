"""Finding backends and building them by name."""
