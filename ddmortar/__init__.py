"""ddmortar: a parallel mortar finite element solver."""
