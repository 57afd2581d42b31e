"""The cellular network of the paper, and the named suites of problems."""
