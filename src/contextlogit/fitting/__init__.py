"""`fit`, `load` and `Fit`, with covariances and tests."""
