"""A reader for each program's own format. Each has a `NAME`, `recognizes` and `read`."""
