"""The figures and the page of `ctmbench reproduce`."""
