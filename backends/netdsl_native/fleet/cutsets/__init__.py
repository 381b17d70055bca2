"""A bound above the relaxation's: an LP over paths, tightened by rounding what the arcs of a cut must carry."""
