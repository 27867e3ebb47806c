"""Text as people and their tools write it: encodings, tables, and numbers with units."""
