"""The cell, its repairs, its end of life, and splits of a fleet."""
