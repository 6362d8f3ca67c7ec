"""Each option's default, range and help, declared once for Python and the command line alike."""
