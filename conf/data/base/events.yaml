# The keys that every temporal network has. See docs/networks.md.
name: edges                 # What results call the data
seed: ${oc.select:seed,0}   # Seeds the draws
path: null                  # The edge list; takes the place of `files`
files: []                   # Where a named data set's files come from, and their checksums
source: null                # The sender's column, by name or 0-based position; null goes by the header, or takes 0
target: null                # The receiver's column; by the header, or 1
time: null                  # The time's column; by the header or its values, or 2
target_delimiter: null      # Splits a cell of several receivers: semicolon, comma, pipe, slash or whitespace; none keeps it whole
time_format: auto           # auto, a unit (seconds, milliseconds, days, ...), ddhhmmss, day-first, month-first or a % pattern
start: null                 # Keep events from this time on: seconds, or a date such as 2020-03-31
end: null                   # Keep events before this time
header: null                # Whether the file names its columns; null detects it
delimiter: null             # comma, semicolon, tab, pipe or whitespace; null detects it
decimal: null               # point or comma; null detects it
encoding: null              # Such as cp1252; null detects it
sheet: null                 # Of a workbook; null is the first
directed: true              # false links both ways, and counts a contact that is listed both ways once
msg: []                     # Numeric columns of the file that your own features may read
node_table: null            # A file with a row for each node, whose columns can be features
node_id: null               # Its column of ids; null is the first, unless that only numbers the rows
node_format:                # How the node table is saved, as the keys above say of the events; null detects it
  header: null
  delimiter: null
  decimal: null
  encoding: null
  sheet: null
drop_unlisted: false        # Leave out the nodes that the node table lacks, and their events
max_items: 500000000        # Refuse to build more item rows than this
