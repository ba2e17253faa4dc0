# The keys that the paper's general data sets share. See docs/datasets.md.
_target_: contextlogit.CatalogueDataModule
name: ???                   # What results call the data
seed: ${oc.select:seed,0}   # Seeds the split
recipe: ???                 # How the raw files become a long table, and their folder in CONTEXTLOGIT_DATA
files: ???                  # Where they come from, and their checksums
features: ???               # The paper's; give some of them to fit fewer
controls: []                # Facts about the chooser that may shift the coefficients, in the baseline too
categorical: []             # Those to turn into indicators although they hold numbers
chooser: null               # The column that says who chose, for errors=clustered and the split
query: null                 # A row filter, typed in a shell as "data.query='college == 1'"
drop_invalid: false         # Drop, and count, the sets that have no single choice or an item twice
max_items: 500000000        # Refuse more item rows than this
