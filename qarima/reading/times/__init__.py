"""From the cells of a table to the time of each row."""
