"""Finding heartbeats by their QRS complexes."""
