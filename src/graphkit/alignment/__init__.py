"""Forced alignment: searching the graph of one transcript."""
