"""Kaldi's models, trees, lang folders and archives."""
