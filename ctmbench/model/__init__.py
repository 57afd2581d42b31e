"""Problems as validated, immutable data: a channel, a cost and limits."""
