"""The global search for the greatest sum rate."""
