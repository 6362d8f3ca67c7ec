"""The n-gram model, its estimation and its pruning."""
