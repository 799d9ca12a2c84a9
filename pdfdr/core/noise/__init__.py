"""The noise models: how each one fits a test, makes its draws, and is described."""
