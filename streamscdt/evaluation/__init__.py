"""Judging a model's events against labels."""
