"""How kernels are compiled. Import kernel modules lazily: numba takes a while to load."""

from collections.abc import Callable, Mapping
from functools import wraps
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload

from .compile_cache import saved_name

_Function = TypeVar("_Function", bound=Callable[..., object])


def _compile(function: _Function, *, save: bool, **options: object) -> _Function:
    jit: Any = numba.njit
    if save:
        function.__qualname__ = saved_name(Path(function.__code__.co_filename), function.__name__)
    try:
        return cast(
            _Function, jit(cache=save, nogil=True, error_model="numpy", **options)(function)
        )
    except RuntimeError:
        if not save:
            raise
        # No folder is writable, so each process compiles for itself.
        return _compile(function, save=False, **options)


def kernel(function: _Function) -> _Function:
    """A compiled function that Python calls. It is saved on disk and releases the GIL."""
    return _compile(function, save=True)


def lean_kernel(function: _Function) -> _Function:
    """A `kernel` that makes no arrays, and so can skip the counting of references.

    numba has no public switch for that, and counts each array of a tuple, atomically, wherever the
    tuple is passed on. A test pins the private `_nrt`; numba refuses an option that it has dropped.
    """
    return _compile(function, save=True, _nrt=False)


def subroutine(function: _Function) -> _Function:
    """A part of a `lean_kernel`. It gets no wrappers, which take longer to compile than it does."""
    return _compile(
        function,
        save=False,
        _nrt=False,
        forceinline=True,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
    )


def by_type_of(field: str, modules: Mapping[type, ModuleType]) -> Callable[[_Function], _Function]:
    """Returns a decorator that makes a function stand for its namesake in one of these modules.

    The class of the named tuple in this field of the first argument picks the module. That happens
    while compiling, so the other modules' subroutines cost neither compile time nor a branch. The
    function's own body serves for a module that has no such subroutine.
    """

    def decorate(declared: _Function) -> _Function:
        @wraps(declared)
        def uncompiled(*arguments: Any) -> object:
            module = modules[type(getattr(arguments[0], field))]
            return getattr(module, declared.__name__, declared)(*arguments)

        def choose(*types: Any) -> object:
            kind = types[0].types[types[0].fields.index(field)].instance_class
            chosen = getattr(modules[kind], declared.__name__, declared)
            return getattr(chosen, "py_func", chosen)

        options: Any = {"error_model": "numpy", "_nrt": False, "forceinline": True}
        overload(uncompiled, jit_options=options, strict=False)(choose)
        return cast(_Function, uncompiled)

    return decorate
