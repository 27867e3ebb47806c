"""Many optimizations at once: their rows, their compiled programs and their table."""
