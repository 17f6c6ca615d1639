"""Raw pointers for numba kernels. No index is checked or wraps around."""

import operator
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.errors import TypingError
from numpy.typing import DTypeLike, NDArray

Value = TypeVar("Value")

_LINE = 128


class _ReadOnlyPointer(types.CPointer):  # type: ignore[misc]
    """Into an array that is read-only. A kernel that would write through it does not compile."""

    def __init__(self, dtype: Any) -> None:
        super().__init__(dtype)
        self.name = f"read-only {dtype}*"


extending.register_model(_ReadOnlyPointer)(extending.models.PointerModel)


@extending.lower_builtin(operator.setitem, _ReadOnlyPointer, types.Integer, types.Any)  # type: ignore[untyped-decorator]
def _refuse_writing(*_: Any) -> None:
    raise TypingError("A kernel cannot write to a read-only array.")


def require_writable(array: Any) -> None:
    if isinstance(array, _ReadOnlyPointer) or not getattr(array, "mutable", True):
        _refuse_writing()


def _pointer_type(array: Any) -> Any:
    return (types.CPointer if array.mutable else _ReadOnlyPointer)(array.dtype)


def intrinsic(typer: Callable[..., tuple[Any, Any] | None]) -> Any:
    """`typer` takes the argument types, and returns a signature and a code generator."""
    return extending.intrinsic(typer)


def element_address(context: Any, builder: Any, signature: Any, args: Any, pointee: Any) -> Any:
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(args[0], [index]), pointee.as_pointer())


def stack_array(scalar: str, length: int) -> Callable[[], NDArray[Any]]:
    """Make `allocate()`: uninitialised room on the stack, which LLVM can hold in registers."""
    element = getattr(types, scalar)

    def allocate(typing_context: Any) -> tuple[Any, Any]:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            with builder.goto_entry_block():
                return builder.alloca(context.get_data_type(element), size=length)

        return types.CPointer(element)(), generate

    return cast("Callable[[], NDArray[Any]]", intrinsic(allocate))


def _addresser(scalar: str) -> Callable[[int], NDArray[Any]]:
    """Make `at(array.ctypes.data)`: a read-only pointer to an array that the caller keeps alive.

    So a kernel can read any number of arrays.
    """
    kind = _ReadOnlyPointer(getattr(types, scalar))

    def at(typing_context: Any, address: Any) -> tuple[Any, Any]:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.inttoptr(args[0], context.get_value_type(kind))

        return kind(types.int64), generate

    return cast("Callable[[int], NDArray[Any]]", intrinsic(at))


def _pointers(typing_context: Any, arrays: Any) -> tuple[Any, Any] | None:
    if any(array.layout != "C" for array in arrays):
        return None
    fields = list(map(_pointer_type, arrays))
    result = types.BaseTuple.from_types(fields, getattr(arrays, "instance_class", None))

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(arrays, cgutils.unpack_tuple(builder, args[0]), strict=True)
        data = [context.make_array(kind)(context, builder, value).data for kind, value in pairs]
        return context.make_tuple(builder, result, data)

    return result(arrays), generate


def _pointer(typing_context: Any, array: Any) -> tuple[Any, Any] | None:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_array(array)(context, builder, args[0]).data

    return (_pointer_type(array)(array), generate) if array.layout == "C" else None


def _offset(typing_context: Any, array: Any, index: Any) -> tuple[Any, Any]:
    return array(array, types.intp), lambda context, builder, _, args: builder.gep(
        args[0], args[1:]
    )


def _prefetch(typing_context: Any, array: Any, index: Any) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = element_address(context, builder, signature, args, ir.IntType(8))
        flags = [ir.Constant(ir.IntType(32), flag) for flag in (0, 3, 1)]  # read, keep, data
        kind = ir.FunctionType(ir.VoidType(), [address.type, *(flag.type for flag in flags)])
        call = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(call, [address, *flags])
        return context.get_dummy_value()

    return types.none(array, index), generate


def _is_raised(typing_context: Any, flag: Any) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = builder.load_atomic(args[0], "monotonic", 8)
        return builder.icmp_signed("!=", value, ir.Constant(value.type, 0))

    return types.boolean(flag), generate


# The same named tuple, with a pointer for each array. An array is seven words to pass on, so
# pointers compile several times faster.
pointers: Callable[[Value], Value] = intrinsic(_pointers)
pointer: Callable[[Value], Value] = intrinsic(_pointer)
# the pointer to array[index]
offset: Callable[[Value, int], Value] = intrinsic(_offset)
singles_at, floats_at, ints_at = _addresser("float32"), _addresser("float64"), _addresser("int64")
# start fetching array[index] into the cache; any index is safe
prefetch: Callable[[NDArray[Any], int], None] = intrinsic(_prefetch)
# whether flag[0] is not 0, read afresh each time, since another thread sets it
is_raised: Callable[[NDArray[np.int64]], bool] = intrinsic(_is_raised)


def aligned_zeros(count: int, dtype: DTypeLike) -> NDArray[Any]:
    """Zeros on cache lines of their own: no vector straddles two, and no thread shares one."""
    size = count * np.dtype(dtype).itemsize
    raw = np.zeros(size + 3 * _LINE, np.uint8)
    start = -raw.ctypes.data % _LINE
    return raw[start : start + size].view(dtype)
