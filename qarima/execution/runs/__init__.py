"""Tasks, and the run that plans, approves and measures them in shared jobs."""
