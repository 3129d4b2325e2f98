"""The vectorised loops, compiled for the avx2 instruction set."""
