"""Speed and memory targets, measured as ratios within one run. See docs/benchmarks.md."""
