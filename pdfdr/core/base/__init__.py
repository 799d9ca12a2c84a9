"""Argument checks, warnings, threads and sorting: what every other subpackage stands on."""
