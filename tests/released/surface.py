"""The public surface of the installed jaxlz, as data."""

import argparse
import dataclasses
import importlib
import inspect

MODULES = ["", ".cli", ".datasets", ".diagnosis", ".io", ".plot", ".signals", ".sklearn"]


def text(value):
    return value.__name__ if inspect.isroutine(value) else repr(value)


def parameters(function):
    """One string each: its kind, its name and any default."""
    return [
        f"{p.kind.name.lower()} {p.name}" + ("" if p.default is p.empty else f"={text(p.default)}")
        for p in inspect.signature(function).parameters.values()
    ]


def members(cls):
    """What the package itself defines on a class, with None for an attribute."""
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else []
    found = {field.name: None for field in fields}
    for base in reversed(cls.__mro__):
        for name, value in vars(base).items() if base.__module__.startswith("jaxlz") else ():
            if not name.startswith("_") and not name.endswith("_request"):
                found[name] = parameters(value) if inspect.isfunction(value) else None
    return found


def names():
    found = {}
    for module in (importlib.import_module(f"jaxlz{name}") for name in MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = parameters(value)
            if inspect.isclass(value):
                found |= {f"{path}.{member}": own for member, own in members(value).items()}
    return found


def commands():
    """The parser of each command. argparse has no public way to them."""
    parser = importlib.import_module("jaxlz.cli")._parser()
    [subparsers] = [a for a in parser._actions if isinstance(a, argparse._SubParsersAction)]
    return {"": parser, **subparsers.choices}


def flags():
    return {
        f"{command} {flag}": {
            "nargs": a.nargs,
            "default": text(a.default),
            "choices": list(a.choices or []),
        }
        for command, parser in commands().items()
        for a in parser._actions
        for flag in a.option_strings
    }
