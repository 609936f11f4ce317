"""Jeong, Lee, Kim & Shin (2016)."""
