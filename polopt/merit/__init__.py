"""Figures of merit: cross-polarization, gain and clearances."""
