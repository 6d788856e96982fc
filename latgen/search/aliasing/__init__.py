"""The search on E."""
