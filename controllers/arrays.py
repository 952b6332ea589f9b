"""Checks of the arrays that describe a problem."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

_FLOAT = np.dtype(np.float64)


def floats(name: str, value: ArrayLike) -> np.ndarray:
    if type(value) is np.ndarray and value.dtype == _FLOAT:
        return value
    try:
        array = np.asarray(value)
        if array.dtype.kind in "fiub":
            return array.astype(np.float64, copy=False)
    except ValueError:
        pass
    raise ValueError(f"{name} is not an array of real numbers; give one with rows of equal length.")


def require(name: str, values: np.ndarray, good: NDArray[np.bool_], remedy: str) -> None:
    if np.count_nonzero(good) < good.size:
        index = [int(i) for i in np.argwhere(~good)[0]]
        raise ValueError(f"{name}{index} is {values[tuple(index)]}; give {remedy}.")


def finite(name: str, value: ArrayLike, shape: tuple[int | str, ...]) -> np.ndarray:
    """A finite array of the given shape, in which a string stands for any length."""
    array = floats(name, value)
    if not _fits(array.shape, shape):
        wanted_shape = str(shape).replace("'", "")
        raise ValueError(f"{name} has shape {array.shape}; give shape {wanted_shape}.")
    if not math.isfinite(np.vdot(array, array)):  # quicker than a test of each entry
        require(name, array, np.isfinite(array), "a finite number")
    return array


@lru_cache(maxsize=256)
def _fits(shape: tuple[int, ...], wanted: tuple[int | str, ...]) -> bool:
    return len(shape) == len(wanted) and all(
        isinstance(length, str) or got == length for got, length in zip(shape, wanted, strict=True)
    )


def filled(
    name: str, value: ArrayLike, shape: tuple[int | str, ...], also: float = 0.0
) -> np.ndarray:
    """A copy with finite entries, or `also`. A string in `shape` stands for any length but 0."""
    array = floats(name, value).copy()
    allowed = np.isnan(array) if np.isnan(also) else array == also
    finite(name, np.where(allowed, 0.0, array), shape)
    if not array.size:
        raise ValueError(f"{name} is empty; give at least one value.")
    return array


def per_step(name: str, value: ArrayLike, steps: int, width: int, also: float = 0.0) -> np.ndarray:
    """As (steps, width), from that, a number, one row, or (steps,) if the width is one."""
    array = floats(name, value)
    if array.ndim == 1 and width == 1:
        array = array[:, None]
    if array.shape in ((), (1, width)):
        array = np.broadcast_to(array, (steps, width))
    elif array.shape == (width,):  # it could as well be meant step by step
        raise ValueError(f"{name} is flat; give one row as [[...]], or shape {steps, width}.")
    return filled(name, array, (steps, width), also)


def ordered(low_name: str, low: np.ndarray, high_name: str, high: np.ndarray) -> None:
    require(low_name, low, low <= high, f"a value no higher than {high_name}")
