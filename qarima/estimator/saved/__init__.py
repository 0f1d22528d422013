"""Saved models: plain, versioned JSON. docs/api.md describes the format."""
