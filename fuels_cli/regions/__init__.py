"""Trees, partitions and costs of one plane, shared by several commands."""
