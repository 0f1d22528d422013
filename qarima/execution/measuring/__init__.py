"""From requests to jobs of circuits, and from their counts back to estimates."""
