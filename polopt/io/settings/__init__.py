"""From options, design files and tables of rows to the cases that they describe."""
