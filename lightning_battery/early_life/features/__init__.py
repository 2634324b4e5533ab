"""From a cell's early cycles to numbers that a model can take. Nothing here needs torch."""
