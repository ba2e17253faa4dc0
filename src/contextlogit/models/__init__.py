"""One LightningModule a model."""
