"""Acoustic models that the decoder can run."""
