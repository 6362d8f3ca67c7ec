"""HMM topologies, decision trees, transition models and allophones."""
