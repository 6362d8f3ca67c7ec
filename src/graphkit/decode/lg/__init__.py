"""L and G, with look-ahead, back-off, calls and boosting: which units may come next, and at what cost."""
