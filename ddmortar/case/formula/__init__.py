"""The expression language: text becomes a tree, which is differentiated and run on arrays."""
