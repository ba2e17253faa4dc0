"""Parameters that are looked up by an item's label, so that the work on a row does not grow with the labels."""
