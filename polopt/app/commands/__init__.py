"""One module for each command. Its `perform` fills a `Run` and returns the result's own keys."""
