"""From raw arrays to validated tests in families."""
