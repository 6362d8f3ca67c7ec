"""TLG, the graph of a CTC model. `tlg` has the formula."""
