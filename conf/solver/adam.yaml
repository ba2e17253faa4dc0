_target_: contextlogit.Adam
lr: 0.001  # The paper's weight decay is model.l2.
batch_size: 128  # Sets in a batch.
max_iterations: 500  # Epochs.
max_seconds: 3600  # For each fit.
