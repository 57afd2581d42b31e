"""The experiments of the paper. They return data, and draw nothing."""
