"""All that touches dask's graphs and private names."""
