"""The reader of tables, whose columns are known by their headings or stated by the user."""
