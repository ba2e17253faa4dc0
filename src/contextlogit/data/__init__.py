"""From files, downloads and generators to ChoiceSets."""
