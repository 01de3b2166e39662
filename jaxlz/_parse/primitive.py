"""The parse as one JAX operation, whose route is chosen when a program is lowered.

Only then are the platform and the purpose known, and only the route that is taken gets traced.
"""

import functools
from collections.abc import Sequence
from typing import Any

import jax
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import mlir

from jaxlz._parse import dispatch
from jaxlz._parse.interface import Selection, Symbols

_parse_p = Primitive("lz_parse")
_parse_p.multiple_results = True


def on_its_route(
    method: str, results: Sequence[jax.ShapeDtypeStruct], rows: Symbols | Selection, *options: Any
) -> Sequence[Array]:
    """The arrays of `route.method(rows, *options)`. It has no rule for `vmap` or sharding."""
    arrays, tree = jax.tree.flatten(rows)
    return _parse_p.bind(*arrays, method=method, results=tuple(results), tree=tree, options=options)


@_parse_p.def_abstract_eval
def _result_types(codes: Any, *_: Any, results: Sequence[Any], **__: Any) -> list[Any]:
    # Derived from the codes' type, which says over which devices they vary.
    whole = codes.sharding.update(spec=jax.P())
    return [codes.update(shape=r.shape, dtype=r.dtype, sharding=whole) for r in results]


@_parse_p.def_impl
def _run(*arrays: Array, **parameters: Any) -> Sequence[Array]:
    with jax.disable_jit(False):
        return jax.jit(functools.partial(_parse_p.bind, **parameters))(*arrays)


def _is_exporting(context: mlir.LoweringRuleContext) -> bool:
    """JAX does not document this. Without it, `jax.export` refuses the kernel by name."""
    parameters = getattr(context.module_context, "lowering_parameters", None)
    return getattr(parameters, "for_export", False)


def _lower(
    platform: str,
    context: mlir.LoweringRuleContext,
    *operands: Any,
    method: str,
    results: Any,
    tree: Any,
    options: tuple[Any, ...],
) -> Any:
    implementation = dispatch.choose(platform, exporting=_is_exporting(context)).implementation

    def parse(*arrays: Array) -> list[Array]:
        return jax.tree.leaves(
            getattr(implementation, method)(jax.tree.unflatten(tree, arrays), *options)
        )

    return mlir.lower_fun(parse, multiple_results=True)(context, *operands)


for _platform in dispatch.PLATFORMS:
    mlir.register_lowering(_parse_p, functools.partial(_lower, _platform), platform=_platform)
mlir.register_lowering(_parse_p, functools.partial(_lower, "other"))
