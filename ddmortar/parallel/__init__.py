"""Who owns what, exchanges between neighbours, and errors that reach every rank."""
