"""Methods that learn from side information: covariates, and groups of tests."""
