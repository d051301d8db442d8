"""What lies behind `jit.py`: all the code that depends on the insides of Numba, but for `lanes.py`."""
