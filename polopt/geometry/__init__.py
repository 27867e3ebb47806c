"""Rays, frames, meshes on the unit disc, and the shape of a dish."""
