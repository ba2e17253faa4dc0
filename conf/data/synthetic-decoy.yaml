# A generated decoy study: three products, by price and quality. See docs/evidence.md.
_target_: contextlogit.data.decoy.DecoyDataModule
name: synthetic-decoy       # What results call the data
seed: ${oc.select:seed,0}   # Seeds the whole study
people: 200                 # How many choosers
trials: 20                  # How many choices each makes
attraction: 0.6             # The utility that a product gains by dominating another; 0 is no context effect
