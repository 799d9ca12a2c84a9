"""Chunked arrays and frames as pieces of tests, with their auxiliary inputs."""
