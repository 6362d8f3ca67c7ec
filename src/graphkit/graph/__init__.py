"""A compiled graph, the facts about it, and its folder."""
