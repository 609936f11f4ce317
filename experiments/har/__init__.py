"""Tervonen, van Valkenhoef, Baştürk & Postmus (2013)."""
