"""Are there context effects? Four families of context terms, tested against a flexible model without context."""
