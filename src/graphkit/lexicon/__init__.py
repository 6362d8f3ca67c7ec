"""Tokens, pronunciations and phrases as data, and the matching of words to them."""
