"""The whole antenna as one pytree, with its band, its rules and its free numbers."""
