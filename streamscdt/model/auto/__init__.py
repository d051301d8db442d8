"""The `auto` preset: the built-in presets are tried on what is taught, and the best is kept."""
