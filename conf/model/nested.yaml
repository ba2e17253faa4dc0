_target_: contextlogit.Nested
nests: null  # Each nest's name and its items' labels: '{ground:[train,bus,car]}'.
