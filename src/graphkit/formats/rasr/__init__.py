"""RASR's Bliss files, state tyings and archives."""
