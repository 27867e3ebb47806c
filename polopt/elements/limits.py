"""Limits that the command line needs before it loads JAX."""

MAX_MIRRORS = 6
