"""Traffic equilibrium: every trip takes a cheapest route, at costs that rise with the volume (thesis chapter 4)."""
