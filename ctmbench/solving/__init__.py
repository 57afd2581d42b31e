"""Runs backends and has the referee judge them."""
