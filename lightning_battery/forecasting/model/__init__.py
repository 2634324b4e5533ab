"""The network, its ensemble, the LightningModule and calibration."""
