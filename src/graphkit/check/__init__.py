"""Explaining a build, or a result, before or after it goes wrong."""
