"""KenLM's binary language models, in version 5 of their format.

A file is a header, the words' hashes, a table for each order, and then the words. The tables are a trie,
or else hash tables, which KenLM calls *probing*. All numbers are little-endian.
"""
