"""The stages from a series to fitted candidates, and the methods that arrange them."""
