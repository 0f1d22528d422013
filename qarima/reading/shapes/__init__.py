"""From a grid of any shape to one table whose times run down its rows."""
