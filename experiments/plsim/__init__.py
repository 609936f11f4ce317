"""Foldnes & Grønneberg (2022)."""
