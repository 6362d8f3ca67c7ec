"""The transducers T, L, G, C and H, and the graphs that are composed of them."""
