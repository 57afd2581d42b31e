"""Problem files, matrix files and results, in and out."""
