"""Small utilities that several parts of jaxlz share. Importing them does not import JAX."""
