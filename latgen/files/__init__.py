"""Reading and writing: specs, formulas, vectors, reports, checkpoints and models."""
