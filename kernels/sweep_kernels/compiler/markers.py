"""The two kinds of function that kernels are written in. Neither imports Numba until it must."""

from collections.abc import Callable
from functools import update_wrapper
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


class Marked:
    def __init__(self, function: Callable[..., Any], is_routine: bool) -> None:
        self.function, self.is_routine = function, is_routine
        update_wrapper(self, function)

    def __call__(self, *args: Any) -> Any:
        if self.is_routine:
            raise TypeError(f"{self.function.__name__} runs only inside a compiled kernel")
        return self.function(*args)

    @property
    def _numba_type_(self) -> Any:
        from sweep_kernels.compiler.bridge import callable_type

        return callable_type(self)


def routine(function: Function) -> Function:
    """Python that Numba compiles and inlines. Its loops and branches run in the kernel."""
    return cast(Function, Marked(function, is_routine=True))


def primitive(function: Function) -> Function:
    """Python that runs while compiling, and emits instructions. It must annotate its result."""
    return cast(Function, Marked(function, is_routine=False))
