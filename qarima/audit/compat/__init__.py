"""What only the entries of qarima 0.1.0 need."""
