_target_: contextlogit.Adam
lr: 0.001
weight_decay: 0.0  # As AdamW has it, for any model. The paper's is model.l2.
batch_size: 128  # Sets in a batch.
max_iterations: 500  # Epochs.
max_seconds: 3600  # For each fit.
patience: null  # Stop after this many epochs without a better validation NLL. null: 20, but never for the paper's models.
