"""The table of methods and of keywords, and the help that is written from them."""
