"""How values and second inputs come out of pandas and xarray, and how results go back."""
