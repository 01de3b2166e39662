"""Import an optional dependency at the moment when it is needed."""

import importlib
from types import ModuleType


def require(module: str, extra: str) -> ModuleType:
    """Import and return `module`, or raise an `ImportError` that says to install `extra`.

    Args:
        module: The module's full name, such as `"matplotlib.pyplot"`.
        extra: The extra of jaxlz that installs the module, such as `"diagnosis"`.
    """
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"{package} is missing. It comes with jaxlz's '{extra}' extra: "
            f'run pip install ".[{extra}]" in the jaxlz folder.'
        ) from error
