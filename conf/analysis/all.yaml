defaults:
  - effects
  - binned
  - l1_path
