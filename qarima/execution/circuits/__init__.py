"""From vectors to circuits, and from their counts back to overlaps and readouts."""
