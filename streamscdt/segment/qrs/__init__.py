"""Finds the heartbeats of an ECG as it arrives, about 0.4 s after each.

The outline is that of Pan and Tompkins, "A real-time QRS detection algorithm", IEEE Transactions on
Biomedical Engineering 32(3), 1985: filter, differentiate, square and smooth the signal, then compare each
peak with the recent beats, with a refractory time and a rule for T waves. Their search back for a missed
beat is left out, since it would delay events. A logistic regression takes the place of their two thresholds.

1. `envelope` turns samples into an envelope that peaks at each QRS complex.
2. `detect` decides which of those peaks are beats.
3. `usual` learns the stream's usual beat and rhythm, and says how each beat differs from them.
4. `quality` tells the user when the signal cannot be trusted.

The kernels share one NumPy record, `heart`, and one record for each lead. Each module lists the fields that
it writes, and `stage` joins them. Times are those of a human heart: for a faster animal, the kernels are
given a lower sampling rate than the true one.
"""
