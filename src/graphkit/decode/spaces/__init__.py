"""The search spaces: what the search can walk, each behind `search.space.SearchSpace`."""
