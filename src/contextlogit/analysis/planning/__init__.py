"""The next study: which sets to show, and to how many people."""
