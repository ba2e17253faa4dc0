"""The arithmetic on item rows."""
