"""From audio to words in one call: choosing and keeping a model's graph, for the ordinary decoding job."""
