"""Speed and quality beside other programs."""
