"""The text of a methods section."""
