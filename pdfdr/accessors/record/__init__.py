"""The record in a result's attrs: writing it, and checking it against the values in hand."""
