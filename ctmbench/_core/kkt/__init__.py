"""Newton's linear systems."""
