"""From the words that were said to written text: by the grammars in a graph, and by rewrite rules."""
