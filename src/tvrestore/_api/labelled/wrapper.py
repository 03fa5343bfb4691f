"""The decorator that lets a public function take a `DataArray` or a `Dataset`."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

from ..._pipeline.stored import is_dataset, is_labelled
from ..._pipeline.tile_options import Tiled
from .array import Call, on_array
from .dataset import on_dataset

Function = TypeVar("Function", bound=Callable[..., Any])


def labelled(function: Function) -> Function:
    """For a function whose first parameter is ``image``."""

    @functools.wraps(function)
    def wrapper(image: Any, *args: Any, **kwargs: Any) -> Any:
        given = image.array if isinstance(image, Tiled) else image
        if not hasattr(type(given), "dims") or not (is_labelled(given) or is_dataset(given)):
            return function(image, *args, **kwargs)
        try:
            bound = inspect.signature(function).bind(image, *args, **kwargs)
        except TypeError as error:
            raise TypeError(f"{function.__name__}() {error}") from None
        bound.apply_defaults()
        del bound.arguments["image"]
        call = Call(function, bound.arguments, image.options if isinstance(image, Tiled) else None)
        return on_array(call, given) if is_labelled(given) else on_dataset(call, given)

    return cast(Function, wrapper)
