"""The transducers T, L, G, C and H, and the graphs made of them."""
