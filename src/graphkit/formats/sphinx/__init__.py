"""CMU Sphinx's acoustic and language models."""
