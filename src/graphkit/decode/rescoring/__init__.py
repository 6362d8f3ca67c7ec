"""A second pass: reranking the N best hypotheses with a stronger language model."""
