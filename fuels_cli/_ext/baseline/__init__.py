"""The vectorised loops, compiled for the baseline instruction set."""
