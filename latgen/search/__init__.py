"""The search for a generating vector. `loop` is the place to start reading."""
