"""A measure across components, scales and windows."""

from jaxlz._support.moved import finder

__getattr__ = finder(__name__)
