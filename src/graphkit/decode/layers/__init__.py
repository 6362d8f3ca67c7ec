"""How a kind of acoustic model reads LG's units in frames: by T's rule, through HMMs, or as they stand."""
