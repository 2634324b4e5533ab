"""Using a fitted model: predictions, ranges, the shift check, explanations and export."""
