# Rankings in PrefLib's formats: data=preflib data.path=votes.soc. See docs/files.md.
_target_: contextlogit.PrefLibDataModule
name: preflib               # What results call the data
seed: ${oc.select:seed,0}   # Seeds the split
path: null                  # A .soc, .soi, .toc or .toi file, compressed or not
unlisted: null              # The items that an order leaves out: offered (and ranked below the rest) or absent
base: null                  # The item whose constant is 0; null is the first in sorted order
randomised: false           # Chance decided who saw which items
max_items: 500000000        # Refuse more item rows than this
