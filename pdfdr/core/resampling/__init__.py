"""Inference from simulated or permuted null statistics."""
