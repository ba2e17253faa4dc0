# The text format in which Tomlinson & Benson publish their data sets. See docs/datasets.md.
_target_: contextlogit.ChoiceTextDataModule
name: choice-text           # What results call the data, and the NAME to read if `path` holds several
seed: ${oc.select:seed,0}   # Seeds the split
path: null                  # A folder or zip with NAME-choice-sets.txt, NAME-choices.txt and NAME-features.txt
ordered: null               # Whether the split keeps the order; null does for the paper's networks and expedia
max_items: 500000000        # Refuse more item rows than this
