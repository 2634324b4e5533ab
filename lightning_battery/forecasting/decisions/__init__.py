"""From life distributions to verdicts and comparisons of groups."""
