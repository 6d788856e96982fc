"""The rules that pick a component from enclosures of the terms. Only they know a threshold."""
