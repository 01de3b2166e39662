"""Run the `jaxlz` command as `python -m jaxlz`."""

import sys

from jaxlz.cli import main

if __name__ == "__main__":
    sys.exit(main())
