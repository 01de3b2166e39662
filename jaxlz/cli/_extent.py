"""A window or a step as an argument."""

import argparse
from typing import Self

from jaxlz._support import extent


class Extent(extent.Extent):
    @classmethod
    def parse(cls, text: str) -> Self:
        try:
            return super().parse(text)
        except ValueError as error:  # argparse would replace its message
            raise argparse.ArgumentTypeError(str(error)) from None
