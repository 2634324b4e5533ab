"""`StressModel` on held-out conditions."""
