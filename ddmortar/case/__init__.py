"""The case: its schema, its expressions and how it is loaded."""
