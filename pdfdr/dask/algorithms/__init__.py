"""Exact results from passes over the pieces: cutoffs, ranges, fits, and gathering."""
