"""Rank tests on matrices of tests by samples."""
