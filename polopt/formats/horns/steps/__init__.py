"""The steps from any reader's samples to a feed. `building.py` takes them in order."""
