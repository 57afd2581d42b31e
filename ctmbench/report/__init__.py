"""Terminal tables, figures and pages. Everything here presents results; nothing computes them."""
