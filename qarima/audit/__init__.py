"""Reading and verifying a journal, without a backend and without changing the file."""
