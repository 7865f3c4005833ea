"""Diffusion and elasticity: their laws, data and boundary conditions."""
