"""SIMD vectors as a Numba type, so that a kernel's arithmetic on many lanes is written like that on one number.

Left to itself, LLVM vectorises only simple loops, and tests their arrays for overlap each time that one starts. A
vector here may be wider than the processor's registers: LLVM splits it, and the parts then hide each other's latency.
A plain number beside a vector stands for a vector of its copies, of the same type.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

Vector = Any  # in annotations
WIDTH = 16  # the lanes of a whole vector, in every kernel


class VectorType(types.Type):
    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"{width} x {dtype}")

    @property
    def is_float(self) -> bool:
        return isinstance(self.dtype, types.Float)

    @property
    def is_signed(self) -> bool:
        return getattr(self.dtype, "signed", False)


@register_model(VectorType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorType) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), kind.width))


def _spread(context: Any, builder: Any, value: Any, given: Any, kind: VectorType) -> Any:
    if isinstance(given, VectorType):
        return value
    blank, index = ir.Constant(context.get_value_type(kind), None), ir.IntType(32)
    first = builder.insert_element(blank, context.cast(builder, value, given, kind.dtype), index(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(index, kind.width), None))


def _shared_type(given: tuple[Any, ...]) -> VectorType | None:
    vectors = {kind for kind in given if isinstance(kind, VectorType)}
    is_mixable = all(isinstance(kind, VectorType | types.Number | types.Boolean) for kind in given)
    return vectors.pop() if len(vectors) == 1 and is_mixable else None


def _define(functions: list[Any], arity: int, emit: Callable[..., Any], *, gives_mask: bool = False) -> None:
    """`emit(builder, type, *operands)` writes the instructions."""

    def generic(self: Any, given: tuple[Any, ...], keywords: Any) -> Any:
        if (kind := _shared_type(given)) is None or len(given) != arity:
            return None
        return (VectorType(types.boolean, kind.width) if gives_mask else kind)(*given)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = _shared_type(signature.args)
        assert kind
        return emit(
            builder,
            kind,
            *[_spread(context, builder, *pair, kind) for pair in zip(values, signature.args, strict=True)],
        )

    for function in functions:
        infer_global(function)(type("Template", (AbstractTemplate,), {"generic": generic}))
        lower_builtin(function, *[VectorType] * arity)(lower)
        if arity == 2:
            for number in (types.Number, types.Boolean):
                lower_builtin(function, VectorType, number)(lower)
                lower_builtin(function, number, VectorType)(lower)


def _arithmetic(name: str) -> Callable[..., Any]:
    def emit(builder: Any, kind: VectorType, a: Any, b: Any) -> Any:
        if not kind.is_float:
            return getattr(builder, name)(a, b)
        # Single precision only ever screens, within a margin. Doubles must round as they do in scalar code.
        return getattr(builder, f"f{name}")(a, b, flags=["contract"] if kind.dtype == types.float32 else [])

    return emit


def _comparison(sign: str) -> Callable[..., Any]:
    def emit(builder: Any, kind: VectorType, a: Any, b: Any) -> Any:
        if kind.is_float:
            return (builder.fcmp_unordered if sign == "!=" else builder.fcmp_ordered)(sign, a, b)
        return (builder.icmp_signed if kind.is_signed else builder.icmp_unsigned)(sign, a, b)

    return emit


def _call(builder: Any, name: str, kind: VectorType, *values: Any) -> Any:
    shape = ir.FunctionType(values[0].type, [value.type for value in values])
    full_name = f"llvm.{name}.v{kind.width}f{kind.dtype.bitwidth}"
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, full_name), values)


for _name, _instruction in {"add": "add", "sub": "sub", "mul": "mul", "truediv": "div"}.items():
    _define([getattr(operator, _name), getattr(operator, f"i{_name}")], 2, _arithmetic(_instruction))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define([getattr(operator, _name)], 2, _comparison(_sign), gives_mask=True)
_define([operator.and_, operator.iand], 2, lambda builder, _, a, b: builder.and_(a, b))
_define([operator.or_, operator.ior], 2, lambda builder, _, a, b: builder.or_(a, b))
_define([operator.xor, operator.ixor], 2, lambda builder, _, a, b: builder.xor(a, b))
_define([operator.lshift], 2, lambda builder, _, a, b: builder.shl(a, b))
_define([operator.rshift], 2, lambda builder, kind, a, b: (builder.ashr if kind.is_signed else builder.lshr)(a, b))
_define([operator.invert], 1, lambda builder, _, a: builder.not_(a))
_define([operator.neg], 1, lambda builder, kind, a: builder.fneg(a) if kind.is_float else builder.neg(a))
_define([abs], 1, lambda builder, kind, a: _call(builder, "fabs", kind, a))
# Like the processor's own, these give the second operand where either is NaN.
_define([min], 2, lambda builder, kind, a, b: builder.select(_comparison("<")(builder, kind, a, b), a, b))
_define([max], 2, lambda builder, kind, a, b: builder.select(_comparison(">")(builder, kind, a, b), a, b))


@intrinsic
def sqrt(_: Any, x: Any) -> Any:
    return x(x), lambda context, builder, signature, values: _call(builder, "sqrt", x, *values)


@intrinsic
def floor(_: Any, x: Any) -> Any:
    return x(x), lambda context, builder, signature, values: _call(builder, "floor", x, *values)


@intrinsic
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    """One of `yes` and `no` must be a vector."""
    kind = _shared_type((yes, no))
    assert kind

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        choices = (_spread(context, builder, *pair, kind) for pair in zip(values[1:], signature.args[1:], strict=True))
        return builder.select(values[0], *choices)

    return kind(mask, yes, no), emit


@intrinsic
def filled(_: Any, like: Any, number: Any) -> Any:
    """A vector of the same type, with this number in every lane."""
    return like(like, number), lambda context, builder, _, values: _spread(context, builder, values[1], number, like)


@intrinsic
def polynomial(_: Any, x: Any, coefficients: Any) -> Any:
    """The constant comes first. By Estrin's scheme: unlike Horner's, its products do not wait for one another."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        power, numbers = values[0], cgutils.unpack_tuple(builder, values[1])
        terms = [
            _spread(context, builder, number, given, x) for number, given in zip(numbers, coefficients, strict=True)
        ]
        while len(terms) > 1:
            pairs = [
                _call(builder, "fmuladd", x, high, power, low)
                for low, high in zip(terms[::2], terms[1::2], strict=False)
            ]
            terms, power = pairs + terms[2 * len(pairs) :], builder.fmul(power, power)
        return terms[0]

    return x(x, coefficients), emit


@intrinsic
def convert(_: Any, x: Any, dtype: Any) -> Any:
    """The same numbers in another type. A float loses its fraction, and must fit. True is 1."""
    kind = VectorType(dtype.dtype, x.width)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if kind == x:
            return values[0]
        is_wider = getattr(x.dtype, "bitwidth", 1) < kind.dtype.bitwidth
        if x.is_float:
            cast = (builder.fpext if is_wider else builder.fptrunc) if kind.is_float else builder.fptosi
        elif kind.is_float:
            cast = builder.sitofp if x.is_signed else builder.uitofp
        else:
            cast = (builder.sext if x.is_signed else builder.zext) if is_wider else builder.trunc
        return cast(values[0], context.get_value_type(kind))

    return kind(x, dtype), emit


@intrinsic
def view(_: Any, x: Any, dtype: Any) -> Any:
    """The same bits as another type of the same size."""
    kind = VectorType(dtype.dtype, x.width)
    return kind(x, dtype), lambda context, builder, _, values: builder.bitcast(values[0], context.get_value_type(kind))


@intrinsic
def sum_of_lanes(_: Any, x: Any) -> Any:
    """Of floats."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        total, width = values[0], x.width
        while (width := width // 2) > 0:
            order = ir.VectorType(cgutils.int32_t, x.width)([k ^ width for k in range(x.width)])
            total = builder.fadd(total, builder.shuffle_vector(total, total, order))
        return builder.extract_element(total, cgutils.int32_t(0))

    return x.dtype(x), emit


@intrinsic
def lane_bits(_: Any, mask: Any) -> Any:
    """Bit k says whether the mask holds in lane k. So it is 0 if it holds in none."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(mask.width)), ir.IntType(64))

    return types.int64(mask), emit


@intrinsic
def rounding_of_product(_: Any, a: Any, b: Any) -> Any:
    """For two numbers: their exact product less the rounded one."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fma(*values, builder.fneg(builder.fmul(*values)))

    return types.float64(types.float64, types.float64), emit


@intrinsic
def lowest_lane(_: Any, bits: Any) -> Any:
    """Of some `lane_bits`. `bits & (bits - 1)` is the rest."""
    return types.int64(types.int64), lambda context, builder, _, values: builder.cttz(values[0], cgutils.true_bit)


@intrinsic
def width_of(_: Any, x: Any) -> Any:
    return types.int64(x), lambda context, *_: context.get_constant(types.int64, x.width)


@intrinsic
def as_floats(_: Any, counts: Any) -> Any:
    """For counts, which are never negative. Before AVX-512, vectors convert only unsigned 64-bit integers."""
    kind = VectorType(types.float64, counts.width)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        cast = builder.sitofp if counts.width == 1 else builder.uitofp
        return values[0] if counts.is_float else cast(values[0], context.get_value_type(kind))

    return kind(counts), emit
