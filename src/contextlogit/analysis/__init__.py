"""What is fitted after the model: single effects, bins, the L1 path, robustness."""
