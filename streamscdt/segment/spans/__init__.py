"""Finding events that have a start and an end: `detector` scores windows, and `spotter` picks among them."""
