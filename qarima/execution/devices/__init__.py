"""What runs circuits: samplers, their queues and their budget."""
