"""The calls to pynini, and so to OpenFst's own algorithms."""
