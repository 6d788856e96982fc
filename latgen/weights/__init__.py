"""Weight families, and the one recurrence that serves them all."""
