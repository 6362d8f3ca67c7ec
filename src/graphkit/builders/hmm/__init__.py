"""HCLG, the graph of an HMM system. `hclg` has the formula."""
