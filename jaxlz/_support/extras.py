"""Optional dependencies, imported on use."""

import importlib
from types import ModuleType


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{module.partition('.')[0]} is missing. It comes with jaxlz's '{extra}' extra: "
            f'run pip install ".[{extra}]" in the jaxlz folder.'
        ) from error
