"""OpenFst's files: binary, text, symbol tables and drawings."""
