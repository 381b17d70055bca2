"""Solutions and checks as text, JSON and CSV. Each writer yields lines, so that no report is held whole."""
