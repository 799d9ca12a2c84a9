"""How raw samples and their design come out of tables and arrays, and how the fits go back."""
