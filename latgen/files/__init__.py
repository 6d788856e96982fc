"""The layer that reads and writes files: text, rows of numbers, vectors and arrays."""
