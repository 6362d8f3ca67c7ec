"""What every layer stands on: compiled kernels, memory limits, atomic files and messages."""
