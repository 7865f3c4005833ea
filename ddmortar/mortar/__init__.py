"""Interfaces: finding them, choosing their sides, and the matrices that tie them."""
