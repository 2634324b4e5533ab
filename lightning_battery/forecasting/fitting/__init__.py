"""`fit` for the forecaster: folds of held-out studies, their trials, and the report."""
