"""Meshes: reading, building, refining and sharing them out."""
