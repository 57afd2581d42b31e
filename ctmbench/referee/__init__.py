"""Judges powers in plain NumPy and SciPy. It shares no arithmetic with the compiled core."""
