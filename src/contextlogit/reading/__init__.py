"""From files to columns: archives, encodings, dialects, numbers and dates."""
