"""What any Lightning run needs: settings, the Trainer, its folder, checkpoint files and W&B."""
