"""Image files: pixels with their metadata."""
