"""The SINR targets that meet outage limits, with a module for each fading law.

`levels` are the mean (for log-normal, median) interference-to-noise ratios. A user is in outage
when its own fading factor is below sinr_per_snr × (noise plus interference), with a noise of 1.
"""
