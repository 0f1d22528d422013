"""Parts of a model that generate their own future values: further seasons, holidays and events."""
