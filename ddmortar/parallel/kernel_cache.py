"""Loads a kernel from Numba's cache, without what only further compiling would need.

Numba's own loader first imports and registers all that it can compile, and parses each function's
bitcode in case another one inlines it. For our kernels that is most of the time and memory of
loading them. This reads the same files through Numba's internals. Should those change, nothing is
found here, and Numba's own loader takes over.
"""

from functools import cache
from typing import Any

from llvmlite import binding  # type: ignore[import-untyped]


def load_cached(dispatcher: Any, signature: str) -> bool:
    """Whether the cache holds this signature, which the `dispatcher` can then call."""
    try:
        return _load(dispatcher, signature)
    except (AttributeError, ImportError, OSError, TypeError, ValueError):
        return False


def _load(dispatcher: Any, signature: str) -> bool:
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.runtime import rtsys

    store, context = dispatcher._cache, dispatcher.targetctx
    codegen = context.codegen()
    entry = store._cache_file.load(store._index_key(signature, codegen))
    if entry is None:
        return False
    (name, kind, (machine_code, _)), description, *rest = entry
    library = name, kind, (machine_code, _no_bitcode())
    with global_compiler_lock:
        rtsys.initialize(context)
        # The engine would learn from the bitcode that the entry point exists.
        codegen._engine._defined_symbols.add(description.llvm_cpython_wrapper_name)
        dispatcher.add_overload(store._impl.rebuild(context, (library, description, *rest)))
    return True


@cache
def _no_bitcode() -> bytes:
    return binding.parse_assembly("").as_bitcode()
