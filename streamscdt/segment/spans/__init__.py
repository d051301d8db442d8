"""Finding events that have a start and an end."""
