"""One LightningModule per method. Their public names are in `lightning_battery.models`."""
