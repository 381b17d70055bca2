"""The simplex that keeps one arc with a segment state, with combined pivots (Pasche 1987, chapters 2 and 3)."""
