"""What the execution layer needs only for the journals of earlier releases."""
