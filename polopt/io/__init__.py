"""Reading and writing: horn files, design files, GRASP cuts, and a run's folder."""
