"""Chunked arrays and frames as pieces of tests, with their second inputs."""
