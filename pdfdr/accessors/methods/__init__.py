"""What users call: adjusting, deciding, estimating, clusters and samples."""
