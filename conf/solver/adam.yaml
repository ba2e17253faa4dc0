_target_: contextlogit.Adam
lr: 0.001  # The paper's weight decay is model.l2.
batch_size: 128  # Sets in a batch.
max_iterations: 500  # Epochs.
max_seconds: 3600  # For each fit.
patience: null  # Stop after this many epochs without a better validation NLL. null: 20, but never for the paper's models.
