"""Where a design's parts stand along the beam, and the room that they take up."""
