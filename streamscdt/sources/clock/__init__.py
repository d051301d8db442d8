"""From time stamps to regular samples, for files and live input alike.

`trace` is the estimator. `course` runs it over a whole file, and `pace` over the start of a live stream.
"""
