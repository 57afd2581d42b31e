"""The costs and limits of an interior-point program, and the program that joins them."""
