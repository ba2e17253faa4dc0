# Your own wide table, with a row for each choice set. It has the keys of table.yaml too. See docs/your-data.md.
defaults:
  - table
  - _self_

_target_: contextlogit.WideDataModule
name: wide                  # What results call the data
situation: null             # The column of the rows' ids; null numbers them by line
choice: null                # The column that holds the chosen item's label, or the stem of 1/0 columns
count: null                 # In place of choice: the stem of the columns of how many people chose each item
rank: null                  # In place of choice: the stem of the columns of each item's place
item: null                  # What predictions call the column of labels; null is `item`
features: []                # Stems: price finds price1, price.bus, price_bus and BUS_price
available: null             # The stem of 1/0 columns
by_item: []                 # Stems, or single columns such as income, with a coefficient for each label
items: null                 # The labels, such as '[bus,car]', or the codes in `choice`: '{1:bus,2:car}'
columns: null               # Columns that a stem does not find: '{price:{bus:fare,walk:null}}'
