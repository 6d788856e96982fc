"""The component-by-component search."""
