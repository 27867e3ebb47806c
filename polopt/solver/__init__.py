"""Numerical methods for a constrained minimax problem. They know nothing of antennas."""
