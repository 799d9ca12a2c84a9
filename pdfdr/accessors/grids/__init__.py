"""Where cells lie: their sizes, globes, and NIfTI images."""
