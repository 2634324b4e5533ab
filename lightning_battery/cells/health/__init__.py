"""A cell's health: kinds of cycles, repairs, the clean series, its end of life and its knee."""
