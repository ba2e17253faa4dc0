# Latent classes. See docs/panels.md.
l2: 1.0e-5  # Without it, components drift to infinity.
components: null  # null gives as many as there are features.
restarts: null  # Seeded starts. null leaves their number to the solver: see docs/models.md.
panel: false  # Give each data.chooser one component for all their choices.
membership: null  # Columns about the chooser on which their chance of each class depends: '[income,age]'.
