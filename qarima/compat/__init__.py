"""What the models need only for the journals and saved models of earlier releases."""
