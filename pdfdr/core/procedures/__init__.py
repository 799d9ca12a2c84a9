"""The kinds of method, running one, and the decisions and reports that follow."""
