"""The formats that latgen stores its own results in."""
