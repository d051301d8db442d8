"""Events as a table, JSON Lines, CSV, annotations and plots."""
