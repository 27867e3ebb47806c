"""The whole antenna as one pytree, with its band, its rules and its free numbers."""

from polopt.design.released import attach_released_names

attach_released_names()
