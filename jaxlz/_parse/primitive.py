"""Make the parse a JAX primitive, so that its implementation is chosen as late as possible.

JAX first *traces* a function into primitive operations, and later *lowers* these to a program for
one platform. While it traces, nobody knows yet which platform that will be, or whether the program
is meant for `jax.export`. So the parse is traced as a single opaque operation, and its lowering
rule chooses the implementation. This also means that only the chosen one is ever traced.
"""

from __future__ import annotations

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


def call_implementation(
    method: str,
    result_types: Sequence[jax.ShapeDtypeStruct],
    batch: Symbols | Selection,
    *options: Any,
) -> Sequence[Array]:
    """Return the arrays of `implementation.method(batch, *options)` as a flat sequence.

    The primitive has no rule for `vmap` or for sharding. `jaxlz._rows` deals with both before a
    batch gets here.

    Args:
        method: The name of a method of `Implementation`.
        result_types: The shape and dtype of each array that the method returns.
        batch: The method's first argument, which holds all of its arrays.
        options: The method's other arguments, which must be hashable.
    """
    arrays, tree = jax.tree.flatten(batch)
    return _parse_p.bind(
        *arrays, method=method, result_types=tuple(result_types), tree=tree, options=options
    )


@_parse_p.def_abstract_eval
def _abstract_results(codes: Any, *_: Any, result_types: Sequence[Any], **__: Any) -> list[Any]:
    """Tell JAX the types of the results while it traces.

    Inside `shard_map`, a type also says over which devices an array varies. The results vary as
    the first operand does, so their types are made from its type.
    """
    unsharded = codes.sharding.update(spec=jax.P())
    return [
        codes.update(shape=result.shape, dtype=result.dtype, sharding=unsharded)
        for result in result_types
    ]


@_parse_p.def_impl
def _run_eagerly(*arrays: Array, **parameters: Any) -> Sequence[Array]:
    """Run the primitive outside `jit`, by compiling a program that holds nothing else."""
    # Under `jax.disable_jit()`, the call below would come straight back to this function.
    with jax.disable_jit(False):
        return jax.jit(functools.partial(_parse_p.bind, **parameters))(*arrays)


def _is_exporting(context: mlir.LoweringRuleContext) -> bool:
    """Return whether the program is being lowered for `jax.export`.

    JAX does not document these attributes. If JAX drops them, this returns False, and `jax.export`
    then refuses the compiled kernel with an error that names it.
    """
    parameters = getattr(context.module_context, "lowering_parameters", None)
    return getattr(parameters, "for_export", False)


def _lower(
    platform: str,
    context: mlir.LoweringRuleContext,
    *operands: Any,
    method: str,
    result_types: Any,
    tree: Any,
    options: tuple[Any, ...],
) -> Any:
    """Choose the implementation for `platform`, and lower its method in place of the primitive."""
    implementation = dispatch.choose(platform, exporting=_is_exporting(context)).implementation

    def parse(*arrays: Array) -> list[Array]:
        batch = jax.tree.unflatten(tree, arrays)
        results = getattr(implementation, method)(batch, *options)
        return jax.tree.leaves(results)

    return mlir.lower_fun(parse, multiple_results=True)(context, *operands)


for _platform in dispatch.PLATFORMS:
    mlir.register_lowering(_parse_p, functools.partial(_lower, _platform), platform=_platform)
# A rule with no platform serves every platform that has no rule of its own.
mlir.register_lowering(_parse_p, functools.partial(_lower, "other"))
