"""Forced alignment: searching the graph of one transcript. Read `aligner.py` first."""
