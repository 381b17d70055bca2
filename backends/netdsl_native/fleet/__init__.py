"""Whole vehicles that circulate, and the fractional loads that they carry."""
