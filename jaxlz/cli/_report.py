"""What `demo` takes from `diagnose`."""

from jaxlz.cli.diagnose.summary import as_text, summarise

__all__ = ["as_text", "summarise"]
