"""From files to `Cell`s. Nothing here needs torch."""
