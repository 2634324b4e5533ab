"""Health histories, their features, episodes, augmentation and the DataModule."""
