"""Use that changes: profiles, the cycles in them, and the loss that they make."""
