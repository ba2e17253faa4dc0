# The keys that every temporal network has. See docs/networks.md.
_target_: contextlogit.NetworkDataModule
name: edges                 # What results call the data
seed: ${oc.select:seed,0}   # Seeds the draw of intermediaries
path: null                  # The edge list; takes the place of `files`
files: []                   # Where a named data set's files come from, and their checksums
source: null                # The sender's column, by name or 0-based position; null goes by the header, or takes 0
target: null                # The receiver's column; by the header, or 1
time: null                  # The time's column; by the header or its values, or 2
target_delimiter: null      # Splits a cell of several receivers: semicolon, comma, pipe or whitespace; none keeps it whole
time_format: auto           # auto, a unit (seconds, milliseconds, days, ...), ddhhmmss, day-first, month-first or a % pattern
start: null                 # Keep events from this time on: seconds, or a date such as 2020-03-31
end: null                   # Keep events before this time
header: null                # Whether the file names its columns; null detects it
delimiter: null             # comma, semicolon, tab, pipe or whitespace; null detects it
decimal: null               # point or comma; null detects it
encoding: null              # Such as cp1252; null detects it
sheet: null                 # Of a workbook; null is the first
intermediary: uniform       # Whose contacts form the set: a uniform draw, or the latest one sent to
include_chooser: false      # Leave the chooser in its own set when the intermediary has sent to it
self_loops: false           # Count an event from a node to itself as an edge
directed: true              # false links both ways, and counts a contact that is listed both ways once
paths: false                # Add log_paths, which corrects for the draw of the intermediary
max_items: 500000000        # Refuse to build more item rows than this
