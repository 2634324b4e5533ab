"""Protocols, folds and baselines by which forecasts are scored."""
