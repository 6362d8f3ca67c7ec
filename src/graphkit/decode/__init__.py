"""The search, its results, and what it asks of an acoustic model."""
