"""Vectors of 16 numbers for kernels, which the processor works on at once.

Numba vectorises only long loops, and a flight's minutes make short ones. Lanes add, subtract and
multiply with each other and with numbers. Every result is the same on any processor.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from slotstream.allocation.arrays.layout import PADDING

LANES = PADDING
Lanes = Any


class LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


def _model(manager: Any, kind: LanesType) -> Any:
    element = manager.lookup(kind.dtype).get_value_type()
    return models.PrimitiveModel(manager, kind, ir.VectorType(element, LANES))


register_model(LanesType)(_model)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    vector = context.get_value_type(LanesType(signature.args[0].dtype))
    return builder.bitcast(builder.gep(array.data, [values[1]]), vector.as_pointer())


def _load(_: Any, array: Any, first: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=1)

    return LanesType(array.dtype)(array, types.intp), emit


def _store(_: Any, array: Any, first: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=1)

    return types.none(array, types.intp, LanesType(array.dtype)), emit


def _lane_numbers(_: Any, array: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return ir.Constant(context.get_value_type(signature.return_type), list(range(LANES)))

    return LanesType(array.dtype)(array), emit


def _shuffled(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    order = ir.Constant(ir.VectorType(ir.IntType(32), LANES), lanes)
    return builder.shuffle_vector(first, second, order)


def _typed(operands: tuple[Any, ...], compute: Callable[..., Any], whole: bool = True) -> Any:
    """Type an operation on lanes, in which a plain number stands for one in every lane."""
    kind = next(each for each in operands if isinstance(each, LanesType))

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        zeros, vectors = ir.Constant(context.get_value_type(kind), None), list(values)
        for n, own in enumerate(signature.args):
            if own != kind:
                number = context.cast(builder, values[n], own, kind.dtype)
                first = builder.insert_element(zeros, number, ir.IntType(32)(0))
                vectors[n] = _shuffled(builder, first, zeros, [0] * LANES)
        result = compute(builder, *vectors)
        return result if whole else builder.extract_element(result, ir.IntType(32)(LANES - 1))

    return (kind if whole else kind.dtype)(*operands), emit


def _if_below(builder: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", left, right), then, otherwise)


def _lesser(builder: Any, left: Any, right: Any) -> Any:
    return _if_below(builder, left, right, left, right)


def _running_total(builder: Any, lanes: Any) -> Any:
    zeros = ir.Constant(lanes.type, None)
    for distance in (1, 2, 4, 8):
        earlier = [LANES + n - distance for n in range(LANES)]
        lanes = builder.fadd(lanes, _shuffled(builder, zeros, lanes, earlier))
    return lanes


def _least(builder: Any, lanes: Any) -> Any:
    for distance in (8, 4, 2, 1):
        others = _shuffled(builder, lanes, lanes, [n ^ distance for n in range(LANES)])
        lanes = _lesser(builder, lanes, others)
    return lanes


def _arithmetic(sign: Any, emit: Callable[..., Any]) -> None:
    apply = intrinsic(lambda _, left, right: _typed((left, right), emit))

    def implement(left: Any, right: Any) -> Any:
        has_lanes = isinstance(left, LanesType) or isinstance(right, LanesType)
        return (lambda left, right: apply(left, right)) if has_lanes else None

    overload(sign, strict=False)(implement)


_arithmetic(operator.add, ir.IRBuilder.fadd)
_arithmetic(operator.sub, ir.IRBuilder.fsub)
_arithmetic(operator.mul, ir.IRBuilder.fmul)

# load(array, first) and store(array, first, lanes) check no bounds.
load, store = intrinsic(_load), intrinsic(_store)
# 0, 1, 2 and so on, in the precision of an array.
lane_numbers = intrinsic(_lane_numbers)
# In each lane: `then if left < right else otherwise`.
if_below = intrinsic(
    lambda _, left, right, then, otherwise: _typed((left, right, then, otherwise), _if_below)
)
lesser = intrinsic(lambda _, left, right: _typed((left, right), _lesser))
running_total = intrinsic(lambda _, lanes: _typed((lanes,), _running_total))
total = intrinsic(lambda _, lanes: _typed((lanes,), _running_total, whole=False))
last = intrinsic(lambda _, lanes: _typed((lanes,), lambda _, same: same, whole=False))
least = intrinsic(lambda _, lanes: _typed((lanes,), _least, whole=False))
