"""Lexicons, tokens and phrases as data, and how tokens spell words."""
