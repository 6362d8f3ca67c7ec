"""The public functions that read the user's files and call the builders."""
