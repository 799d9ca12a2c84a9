"""Argument checks, warnings, threads and sorting: what every other wing stands on."""
