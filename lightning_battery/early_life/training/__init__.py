"""The DataModule, snapshots, cross-validation and searches."""
