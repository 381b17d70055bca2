"""The primal network simplex with strongly feasible trees (Pasche 1987, chapter 1; Cunningham 1976)."""
