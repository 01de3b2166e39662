"""Helpers that several parts share. Importing them is free of JAX."""
