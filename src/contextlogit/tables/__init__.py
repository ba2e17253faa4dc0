"""From data frames to the arrays of choice sets. Lies below `choices`, and opens no file."""
