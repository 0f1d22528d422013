"""The measurement journal, which lets a run resume or replay without paying twice. docs/journal.md has its format."""
