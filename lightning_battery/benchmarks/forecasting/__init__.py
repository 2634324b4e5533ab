"""The forecaster on held-out studies."""
