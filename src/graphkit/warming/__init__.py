"""`graphkit warm-up`: compiling every kernel ahead, by running tiny examples."""
