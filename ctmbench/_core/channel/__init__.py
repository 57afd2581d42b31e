"""SINRs under each fading law, and the link curves that lead from them to times."""
