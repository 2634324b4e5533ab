"""Life from the first cycles: the five papers and our ensemble, their fitting and `Predictor`."""
