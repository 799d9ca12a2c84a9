"""How values and auxiliary inputs come out of pandas and xarray, and how results go back."""
