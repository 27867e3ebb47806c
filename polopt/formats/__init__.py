"""Reading and writing: options, design files, horn files, field files, and a run's folder."""
