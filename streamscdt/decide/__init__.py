"""From distances to a label, or none, and a confidence."""
