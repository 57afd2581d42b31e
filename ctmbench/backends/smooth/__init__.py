"""Any problem as a nonlinear program with callbacks."""
