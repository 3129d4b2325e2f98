"""The vectorised loops, compiled for the avx512 instruction set."""
