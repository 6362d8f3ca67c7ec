"""Writing a graph as another runtime loads it."""
