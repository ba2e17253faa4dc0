"""The best offer: which items of a catalogue to show, and at what prices."""
