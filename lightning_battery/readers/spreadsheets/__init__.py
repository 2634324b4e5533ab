"""Tables of capacity against age, in the layouts and units that people keep them in."""
