"""LG for searches that go token by token, and not through the frame loop: transducers, Whisper and others."""
