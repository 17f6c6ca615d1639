"""Vectors with a lane for each problem."""

from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from cgbg.compiling.jit import inner
from cgbg.compiling.vectors import loader, splatter, storer

from .layout import LANES

if TYPE_CHECKING:
    from cgbg.compiling.vectors import Vector

single, double = splatter("float32", LANES), splatter("float64", LANES)
_load, _store = loader(LANES, LANES), storer(LANES)


@inner
def get(array: NDArray[Any], place: int) -> "Vector":
    return _load(array, LANES * place)


@inner
def put(array: NDArray[Any], place: int, vector: "Vector") -> None:
    _store(array, LANES * place, vector)
