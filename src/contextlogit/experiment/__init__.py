"""One run, a sweep's summary, and logging."""
