"""The whole antenna."""
