"""Running and scoring many utterances."""
