"""What pynini lacks: the flat array form, bulk construction and phi composition."""
