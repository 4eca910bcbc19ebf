"""Compile the rules into one library, which is optimized once.

Numba's own way, `register_jitable`, optimizes and emits each function together with all that it calls.
For a hundred small functions, ten calls deep, that takes minutes.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, TypeAlias, TypeVar

from numba import types
from numba.core import compiler
from numba.core.registry import cpu_target
from numba.core.typing import templates
from numba.extending import lower_builtin

Function: TypeAlias = Callable[..., Any]
_Function = TypeVar("_Function", bound=Function)

# Bytes of bytecode below which a rule is always inlined. More gains little and compiles slowly.
_SHORT = 450


def rule(function: _Function) -> _Function:
    """Let the kernel call this function."""
    replace(function, function)
    return function


def replace(called: Function, compiled: Function) -> None:
    """Where the kernel calls one function, run another."""
    templates.infer_global(called, types.Function(_template(called, compiled)))


def method(owner: type, name: str) -> Callable[[Function], None]:
    """Make a function a method of the values of a Numba type. It is always inlined."""

    def register(function: Function) -> None:
        template = _template(function, function, inline=True)

        @templates.infer_getattr
        class Method(templates.AttributeTemplate):
            key = owner

            def generic_resolve(self, value: Any, wanted: str) -> Any:
                return types.BoundFunction(template, value) if wanted == name else None

    return register


def _template(called: Function, compiled: Function, inline: bool = False) -> type:
    class Template(templates.AbstractTemplate):
        key = called
        this = None

        def generic(self, arguments: Any, keywords: Any) -> Any:
            receiver = () if self.this is None else (self.this,)
            signature = _compile(compiled, (*receiver, *map(types.unliteral, arguments)), inline).signature
            return templates.signature(
                signature.return_type, *signature.args[len(receiver) :], recvr=self.this
            )

    @lower_builtin(called, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = _compile(compiled, signature.args, inline)
        if context.active_code_library is not _library():
            # The one call from outside. With all else private, LLVM inlines and drops what it can.
            for function in _library().get_defined_functions():
                if function.name != result.fndesc.mangled_name:
                    function.linkage = "internal"
            context.add_linking_libs([_library()])
        return context.call_internal(builder, result.fndesc, result.signature, values)

    return Template


@cache
def _library() -> Any:
    return cpu_target.target_context.codegen().create_library("rules")


@cache
def _compile(function: Function, arguments: tuple[Any, ...], inline: bool) -> Any:
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.no_rewrites = True
    flags.error_model = "numpy"
    flags.forceinline = inline or len(function.__code__.co_code) < _SHORT
    typing, target = cpu_target.typing_context, cpu_target.target_context
    return compiler.compile_extra(typing, target, function, arguments, None, flags, {}, _library())
