"""Finding events that have a start and an end, with everything taken from the examples.

Read `stages`, then `detector`, which scores a window, and `spotter`, which picks among the scored windows.
The few constants here were chosen on the recordings of gestures, postures, falls, strides and digits, and on
the field trials gaze, keywords, tug and watch.
"""
