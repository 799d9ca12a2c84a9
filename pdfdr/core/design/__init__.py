"""From the keywords of a design to its sample sheet, its hypothesis and its design matrix."""
