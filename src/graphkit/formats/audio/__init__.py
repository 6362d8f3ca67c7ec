"""Audio files and pipes. `parts` finds what a file holds, `decoders` decodes it, and `reader` joins that."""
