"""The physical parts, each by itself: reflector, feeds, grids and mirrors."""
