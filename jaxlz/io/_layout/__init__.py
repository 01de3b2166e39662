"""Guessing the layout of a file."""
