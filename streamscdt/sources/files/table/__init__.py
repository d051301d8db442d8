"""Delimited text as devices, loggers and spreadsheets write it."""
