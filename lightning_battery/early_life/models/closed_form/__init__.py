"""The methods that are fitted without a gradient step."""
