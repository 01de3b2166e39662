"""Samples to symbols to values, with a file for each kind of measure."""

from jaxlz._support.moved import finder

__getattr__ = finder(__name__)
