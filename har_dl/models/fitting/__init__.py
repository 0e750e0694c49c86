"""The LightningModule, its Trainer and its callbacks."""
