"""Keyword spotting: where the listed words and phrases were said, and how surely."""
