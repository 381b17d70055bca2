"""Engines and searches on the residual graph: shortest paths, maximum flows and the primal-dual method."""
