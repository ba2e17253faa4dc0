kind: csv  # Losses and metrics go to csv/metrics.csv in the run's folder.
