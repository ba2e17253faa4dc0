kind: wandb
mode: auto  # Online with credentials, else offline. Or online, offline, disabled.
project: null  # null gives WANDB_PROJECT, or contextlogit.
entity: null
name: null  # null gives "<model> on <data>", then any model and solver keys that were typed.
group: null  # null groups a sweep's jobs by its folder.
tags: null
