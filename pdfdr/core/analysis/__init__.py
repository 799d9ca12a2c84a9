"""The driver of the methods that start from raw samples: their steps, in order."""
