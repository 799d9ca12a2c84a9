"""The kernels on sorted p-values, and the estimators of pi0."""
