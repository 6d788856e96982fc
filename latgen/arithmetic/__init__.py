"""Unit groups, correlation and extended precision. Nothing here knows about weights."""
