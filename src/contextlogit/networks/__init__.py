"""From a network's events to choice sets."""
