"""The condensed and the saddle point solves, and their preconditioners."""
