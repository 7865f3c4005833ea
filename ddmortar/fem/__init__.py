"""Finite element spaces, their traces, and the kernels that integrate over cells."""
