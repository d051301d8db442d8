"""Numba alone: arrays in, arrays out. No checks, no I/O, no imports from above.

Numba's cache does not notice a change to a kernel in another file, so a kernel calls only its own file's.
"""
