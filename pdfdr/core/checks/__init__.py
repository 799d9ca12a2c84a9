"""Warnings that the samples break an assumption of their model."""
