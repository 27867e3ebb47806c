"""Far-field files of horns: one reader for each format, and the steps from samples to a feed."""
