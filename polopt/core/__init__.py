"""What all the physics is written in: arrays, loops, slopes, and parts with rules."""
