"""Whether a design meets its specification, and what test would show it."""
