"""Far-field files of horns. `vendors` and `table` read samples, and `steps` make a feed of them."""
