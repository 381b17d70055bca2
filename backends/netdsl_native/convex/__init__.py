"""Engines for convex costs: the simplex of order delta, and Newton's method on the potentials."""
