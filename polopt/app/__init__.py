"""The commands: their command line, their sweeps, their reports and their figures."""
