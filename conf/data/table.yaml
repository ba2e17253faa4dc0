# Your own long table, with a row for each item of each choice set. See docs/your-data.md.
_target_: contextlogit.TableDataModule
name: table                 # What results call the data
seed: ${oc.select:seed,0}   # Seeds the split
path: null                  # CSV, TSV, whitespace, Parquet, xlsx, Stata or SPSS, compressed or not
situation: null             # The column, or columns, that say which set a row is in
choice: null                # The column that marks the chosen row (1/0, yes/no), or holds the chosen label
count: null                 # In place of choice: the column of how many people chose each item
rank: null                  # In place of choice: the column of each item's place. 1 is first; blank is unranked
worst: null                 # Beside choice: the column that marks or names the worst item
several: null               # For any number of picks in a set: independent or draws. See docs/answers.md
item: null                  # The column of the items' labels
features: []                # The items' columns, such as '[price,speed]'; text becomes indicators
available: null             # A 1/0 column; rows with 0 are left out
weight: null                # The column of the sets' weights
weight_type: frequency      # frequency (a weight of 2 is a repeated set) or sampling
chooser: null               # The column that says who chose, for errors=clustered and the split
cluster: null               # A wider group, such as a store, whose choices may share a shock
randomised: false           # Chance decided who saw which set, as in an A/B test
query: null                 # A row filter, typed in a shell as "data.query='noalt == 4'"
derive: null                # New columns, typed in a shell as "data.derive={time:'ivt + ovt'}"
constants: false            # Give each item label but the base a constant
by_item: []                 # Columns with a coefficient for each label
base: null                  # The label left out; null is the first in sorted order. By column: '{seat:basic}'
outside: null               # The label of the option to choose nothing: it gets a constant and no features
controls: []                # Columns about the chooser that may shift the coefficients, in the baseline too
categorical: []             # Columns to turn into indicators although they hold numbers
drop_invalid: false         # Drop, and count, the sets that have no single available choice or an item twice
checked: []                 # Columns whose odd values, such as a price of 999, are real and raise no doubt
ordered: false              # The sets are in order of time, so the split does not shuffle them
split_column: null          # A column that holds train, validation or test for each set
split_by: null              # A column of choosers or times; the sets with one value stay together in the split
header: true                # false if the columns have no names, and go by 0-based position
delimiter: null             # comma, semicolon, tab, pipe or whitespace; null detects it
decimal: null               # point or comma; null detects it
encoding: null              # Such as cp1252; null detects it
sheet: null                 # Of a workbook; null is the first
max_items: 500000000        # Refuse more item rows than this
