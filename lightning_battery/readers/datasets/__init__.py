"""Public data sets as they are published, and the simulator."""
