"""Stored examples and what is derived from them."""
