"""From cells to life distributions: references, evidence from curves, and notes."""
