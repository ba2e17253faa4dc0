"""Logging to Weights & Biases and other Lightning loggers."""
