"""What a run writes: its folder, drawings, cuts, report and sweep tables."""
