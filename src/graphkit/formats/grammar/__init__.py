"""Grammars: lists of phrases, JSGF and FSTs of words."""
