"""SIMD vectors for numba kernels.

numba vectorises only the simplest loops, and none as short as a domain. These intrinsics emit
LLVM's portable vector instructions, so a kernel is vectorised on any processor. They load and
store through the raw pointers of `cgbg.jit.pointers`.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, cast

from llvmlite import ir
from numba import extending, types
from numpy.typing import NDArray

from cgbg.jit.pointers import element_address, intrinsic, require_writable

if TYPE_CHECKING:

    class Vector:
        """How a vector behaves inside a kernel."""

        def __add__(self, other: Vector) -> Vector: ...
        def __sub__(self, other: Vector) -> Vector: ...
        def __mul__(self, other: Vector) -> Vector: ...
        def __truediv__(self, other: Vector) -> Vector: ...


class VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, scalar: Any, lanes: int) -> None:
        self.scalar, self.lanes = scalar, lanes
        super().__init__(f"vector<{lanes} x {scalar}>")


@extending.register_model(VectorType)
class _VectorModel(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: VectorType) -> None:
        element = manager.lookup(vector.scalar).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def _broadcast(builder: Any, vector_type: Any, scalar: Any) -> Any:
    empty = ir.Constant(vector_type, ir.Undefined)
    first = builder.insert_element(empty, scalar, ir.Constant(ir.IntType(32), 0))
    zeros = ir.Constant(ir.VectorType(ir.IntType(32), vector_type.count), None)
    return builder.shuffle_vector(first, empty, zeros)


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes)
    return builder.shuffle_vector(vector, ir.Constant(vector.type, None), mask)


def splatter(scalar: str, lanes: int) -> Callable[[float], Vector]:
    """Make `splat(x)`: x in every lane."""
    vector = VectorType(getattr(types, scalar), lanes)

    def splat(typing_context: Any, value: Any) -> tuple[Any, Any]:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            element = context.cast(builder, args[0], value, vector.scalar)
            return _broadcast(builder, context.get_value_type(vector), element)

        return vector(value), generate

    return cast("Callable[[float], Vector]", intrinsic(splat))


def loader(lanes: int, used: int) -> Callable[[NDArray[Any], int], Vector]:
    """Make `load(array, index)`: `used` elements, and zeros in the other lanes."""

    def load(typing_context: Any, array: Any, index: Any) -> tuple[Any, Any]:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            stored = context.get_value_type(VectorType(array.dtype, used))
            value = builder.load(
                element_address(context, builder, signature, args, stored), align=1
            )
            return _shuffle(builder, value, [min(lane, used) for lane in range(lanes)])

        return VectorType(array.dtype, lanes)(array, index), generate

    return cast("Callable[[NDArray[Any], int], Vector]", intrinsic(load))


def storer(used: int) -> Callable[[NDArray[Any], int, Vector], None]:
    """Make `store(array, index, vector)`, which writes the first `used` lanes."""

    def store(typing_context: Any, array: Any, index: Any, vector: Any) -> tuple[Any, Any]:
        require_writable(array)

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            value = _shuffle(builder, args[2], list(range(used)))
            builder.store(
                value, element_address(context, builder, signature, args, value.type), align=1
            )
            return context.get_dummy_value()

        return types.none(array, index, vector), generate

    return cast("Callable[[NDArray[Any], int, Vector], None]", intrinsic(store))


def gatherer(lanes: int) -> Callable[[NDArray[Any], NDArray[Any], int], Vector]:
    """Make `gather(array, indices, at)`: array[indices[at + lane]] in each lane."""

    def gather(typing_context: Any, array: Any, indices: Any, at: Any) -> tuple[Any, Any]:
        vector = VectorType(array.dtype, lanes)

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            # Lane by lane, which on many processors is quicker than their gather instruction.
            result = ir.Constant(context.get_value_type(vector), ir.Undefined)
            first = builder.gep(args[1], [context.cast(builder, args[2], at, types.intp)])
            for lane in (ir.Constant(ir.IntType(32), lane) for lane in range(lanes)):
                index = builder.load(builder.gep(first, [lane]))
                index = context.cast(builder, index, indices.dtype, types.intp)
                entry = builder.load(builder.gep(args[0], [index]))
                result = builder.insert_element(result, entry, lane)
            return result

        return vector(array, indices, at), generate

    return cast("Callable[[NDArray[Any], NDArray[Any], int], Vector]", intrinsic(gather))


def _narrowed(typing_context: Any, vector: Any) -> tuple[Any, Any]:
    kind = VectorType(types.float32, vector.lanes)
    return kind(vector), lambda context, builder, _, args: builder.fptrunc(
        args[0], context.get_value_type(kind)
    )


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def _maximum(typing_context: Any, left: Any, right: Any) -> tuple[Any, Any]:
    return left(left, right), lambda context, builder, signature, args: _larger(builder, *args)


def _largest_lane(typing_context: Any, vector: Any) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = args[0]
        while (count := value.type.count) > 1:
            halves = (list(range(count // 2)), list(range(count // 2, count)))
            value = _larger(builder, *(_shuffle(builder, value, half) for half in halves))
        return builder.extract_element(value, ir.Constant(ir.IntType(32), 0))

    return vector.scalar(vector), generate


def _bit_shifter(instruction: str) -> Callable[[Vector, int], Vector]:
    def shift(typing_context: Any, vector: Any, count: Any) -> tuple[Any, Any]:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            words = ir.VectorType(ir.IntType(64), vector.lanes)
            places = _broadcast(builder, words, args[1])
            shifted = getattr(builder, instruction)(builder.bitcast(args[0], words), places)
            return builder.bitcast(shifted, args[0].type)

        return vector(vector, types.int64), generate

    return cast("Callable[[Vector, int], Vector]", intrinsic(shift))


def _bits_or(typing_context: Any, left: Any, right: Any) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words = ir.VectorType(ir.IntType(64), left.lanes)
        return builder.bitcast(
            builder.or_(*(builder.bitcast(x, words) for x in args)), args[0].type
        )

    return left(left, right), generate


def _bit_counter(method: str) -> Callable[[int], int]:
    def count(typing_context: Any, word: Any) -> tuple[Any, Any]:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            zero_is_poison = () if method == "ctpop" else (ir.Constant(ir.IntType(1), 0),)
            return getattr(builder, method)(args[0], *zero_is_poison)

        return types.int64(types.int64), generate

    return cast("Callable[[int], int]", intrinsic(count))


def _selector(comparison: str) -> Callable[[Vector, Vector, Vector, Vector], Vector]:
    def select(typing_context: Any, a: Any, b: Any, then: Any, other: Any) -> tuple[Any, Any]:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.select(builder.fcmp_ordered(comparison, *args[:2]), *args[2:])

        return then(a, b, then, other), generate

    return cast("Callable[[Vector, Vector, Vector, Vector], Vector]", intrinsic(select))


def _define_operator(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    def typer(context: Any) -> Callable[[Any, Any], Any]:
        return lambda left, right: left if isinstance(left, VectorType) and left == right else None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*args)

    extending.type_callable(operation)(typer)
    extending.lower_builtin(operation, VectorType, VectorType)(generate)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")

# lane by lane; the second argument wins against NaN
maximum: Callable[[Vector, Vector], Vector] = intrinsic(_maximum)
narrowed: Callable[[Vector], Vector] = intrinsic(_narrowed)  # float64 to float32
largest_lane: Callable[[Vector], float] = intrinsic(_largest_lane)
# (a, b, then, other): `then` in the lanes where a compares so to b
where_equal = _selector("==")
where_greater = _selector(">")
# on the bits of float64 lanes
bits_left, bits_right = _bit_shifter("shl"), _bit_shifter("lshr")
bits_or: Callable[[Vector, Vector], Vector] = intrinsic(_bits_or)
# of a 64-bit integer
count_ones, trailing_zeros = _bit_counter("ctpop"), _bit_counter("cttz")
leading_zeros = _bit_counter("ctlz")
