"""`ctmbench.compare`: runs a comparison, and has it reported."""
