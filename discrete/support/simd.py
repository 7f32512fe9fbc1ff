"""Vectors for kernels: a Numba type for several numbers that one SIMD instruction works on.

Each number in a vector is called a lane. LLVM maps a vector to the registers that the processor
has. A loop that a compiler vectorises by itself ends in a scalar remainder, which may round
differently. With explicit vectors, every element passes through the same instructions wherever it
lies in an array, so a result does not depend on how the work is divided among threads.

Operators work lane by lane, and x * y + z is rounded once where the processor can. A scalar operand
takes the type of the vector.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_jitable, register_model, type_callable

from .compiling import OPTIONS
from .compiling import compiler as compiler

# Typed as Any, because an intrinsic is called without its first argument, the typing context.
intrinsic: Any = numba.extending.intrinsic

_FEATURES = numba.config.CPU_FEATURES  # type: ignore[attr-defined]
_FEATURES = binding.get_host_cpu_features().flatten() if _FEATURES is None else _FEATURES
REGISTER = 64 if "+avx512f" in _FEATURES else 32  # Its size in bytes.

# Decorators for the functions that kernels call.
inlined = register_jitable(forceinline=True, **OPTIONS)
called = register_jitable(**OPTIONS)
_FUSED = ("contract",)


class Lanes(types.Type):
    """The type of a vector of `count` numbers, each of the type `element`."""

    def __init__(self, element: Any, count: int) -> None:
        self.element, self.count = element, count
        super().__init__(f"Lanes({element}, {count})")

    def of(self, element: Any) -> "Lanes":
        """The vector type with the same number of lanes, and elements of another type."""
        return Lanes(element, self.count)


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.count))


def _vector_type(operands: Any) -> Any:
    return next((kind for kind in operands if isinstance(kind, Lanes)), None)


def _integers(bits: int, kind: Lanes) -> Any:
    return ir.VectorType(ir.IntType(bits), kind.count)


def _as_vector(context: Any, builder: Any, value: Any, given: Any, kind: Lanes) -> Any:
    if isinstance(given, Lanes):
        return value
    blank = context.get_value_type(kind)(ir.Undefined)
    scalar = context.cast(builder, value, given, kind.element)
    first = builder.insert_element(blank, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, blank, _integers(32, kind)(None))


def _vectors(context: Any, builder: Any, values: Any, kinds: Any) -> list[Any]:
    kind = _vector_type(kinds)
    return [_as_vector(context, builder, *pair, kind) for pair in zip(values, kinds, strict=True)]


def _call(builder: Any, name: str, vector: Any, result: Any) -> Any:
    kind = vector.type
    full_name = f"llvm.{name}.v{kind.count}{kind.element.intrinsic_name}"
    signature = ir.FunctionType(result, [kind])
    function = cgutils.get_or_insert_function(builder.module, signature, full_name)
    return builder.call(function, [vector])


def _define(function: Any, emit: Callable[..., Any], *, compares: bool = False) -> None:
    """Define a binary operator on vectors. `emit(builder, element, x, y)` writes its LLVM code."""

    def result(left: Any, right: Any) -> Any:
        kind = _vector_type((left, right))
        if kind and all(k == kind or isinstance(k, types.Number) for k in (left, right)):
            return kind.of(types.boolean) if compares else kind
        return None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        element = _vector_type(signature.args).element
        return emit(builder, element, *_vectors(context, builder, values, signature.args))

    type_callable(function)(lambda context: result)
    for operands in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
        lower_builtin(function, *operands)(lower)


def _arithmetic(name: str) -> Callable[..., Any]:
    def emit(builder: Any, element: Any, x: Any, y: Any) -> Any:
        if element in types.real_domain:
            return getattr(builder, f"f{name}")(x, y, flags=_FUSED)
        return getattr(builder, name)(x, y)

    return emit


_define(operator.add, _arithmetic("add"))
_define(operator.sub, _arithmetic("sub"))
_define(operator.mul, _arithmetic("mul"))
_define(operator.truediv, lambda b, e, x, y: b.fdiv(x, y))
_define(operator.and_, lambda b, e, x, y: b.and_(x, y))
_define(operator.or_, lambda b, e, x, y: b.or_(x, y))
_define(operator.xor, lambda b, e, x, y: b.xor(x, y))
_define(operator.lshift, lambda b, e, x, y: b.shl(x, y))
_define(operator.rshift, lambda b, e, x, y: (b.ashr if e.signed else b.lshr)(x, y))
_define(operator.gt, lambda b, e, x, y: b.fcmp_ordered(">", x, y), compares=True)


def _float_function(name: str) -> Any:
    @intrinsic
    def function(typing: Any, x: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return _call(builder, name, values[0], values[0].type)

        return x(x), emit

    return function


sqrt, ceil = map(_float_function, ("sqrt", "ceil"))


@intrinsic
def power_of_two(typing: Any, n: Any) -> Any:
    """2^n, where the floats n are whole and 2^n neither overflows nor is subnormal."""
    limits = np.finfo(str(n.element))

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole = _integers(limits.bits, n)
        biased = builder.add(builder.fptosi(values[0], whole), whole(int(limits.maxexp) - 1))
        return builder.bitcast(builder.shl(biased, whole(int(limits.nmant))), values[0].type)

    return n(n), emit


@intrinsic
def polynomial(typing: Any, x: Any, coefficients: Any) -> Any:
    """The sum of coefficients[n] x^n over a tuple, by Horner's rule."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        *lower, total = (
            _as_vector(context, builder, value, coefficients.dtype, x)
            for value in cgutils.unpack_tuple(builder, values[1])
        )
        for coefficient in reversed(lower):
            total = builder.fmul(total, values[0], flags=_FUSED)
            total = builder.fadd(total, coefficient, flags=_FUSED)
        return total

    return x(x, coefficients), emit


@intrinsic
def where(typing: Any, mask: Any, x: Any, y: Any) -> Any:
    """x in the lanes where `mask` holds, and y in the others."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        chosen = _vectors(context, builder, values[1:], signature.args[1:])
        return builder.select(values[0], *chosen)

    return _vector_type((x, y))(mask, x, y), emit


@intrinsic
def any_lane(typing: Any, mask: Any) -> Any:
    """Whether `mask` holds in any lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = ir.IntType(mask.count)
        return builder.icmp_unsigned("!=", builder.bitcast(values[0], bits), bits(0))

    return types.boolean(mask), emit


@intrinsic
def is_single(typing: Any, x: Any) -> Any:
    """Whether x is in single precision; a constant once compiled."""
    return types.boolean(x), lambda *_: ir.IntType(1)(x.element == types.float32)


@intrinsic
def convert(typing: Any, x: Any, like: Any) -> Any:
    """x in the type of the vector `like`, or in the NumPy scalar type `like`."""
    kind = like if isinstance(like, Lanes) else x.of(like.instance_type)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if kind == x or not isinstance(x, Lanes):
            return _as_vector(context, builder, values[0], x, kind)
        if x.element in types.real_domain:
            wider = kind.element.bitwidth > x.element.bitwidth
            change = builder.fpext if wider else builder.fptrunc
        elif kind.element in types.real_domain:
            change = builder.sitofp if x.element.signed else builder.uitofp
        else:
            change = builder.trunc
        return change(values[0], context.get_value_type(kind))

    return kind(x, like), emit


@intrinsic
def view(typing: Any, x: Any, scalar_type: Any) -> Any:
    """The bits of x, read as another NumPy scalar type of the same width."""
    kind = x.of(scalar_type.instance_type)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(kind))

    return kind(x, scalar_type), emit


@intrinsic(prefer_literal=True)
def window(typing: Any, left: Any, right: Any, shift: Any) -> Any:
    """Read one vector from two that are neighbours in memory, without another load.

    It starts `shift` lanes after the start of `left` or, for a negative shift, that many lanes
    before the start of `right`. The shift must be a constant.
    """
    start = shift.literal_value + (left.count if shift.literal_value < 0 else 0)
    chosen = _integers(32, left)(list(range(start, start + left.count)))

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if REGISTER == 64 and left == Lanes(types.float64, 8):
            # LLVM would take a general permutation, which needs a further register and a copy.
            binding.initialize_native_asmparser()
            kind = ir.FunctionType(values[0].type, [values[0].type] * 2)
            return builder.asm(kind, f"valignq $${start}, $1, $2, $0", "=v,v,v", values[:2], False)
        return builder.shuffle_vector(values[0], values[1], chosen)

    return left(left, right, shift), emit


@intrinsic
def larger(typing: Any, so_far: Any, x: Any, mask: Any) -> Any:
    """Update a running maximum of doubles with those bits of x that are set in `mask`.

    A mask of all bits but the sign gives |x|, and a mask of zero leaves the lane out. The bit
    patterns are compared as integers, so NaN counts as the largest value and is never lost.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        old, new, keep = (builder.bitcast(value, _integers(64, x)) for value in values)
        new = builder.and_(new, keep)
        chosen = builder.select(builder.icmp_signed(">", new, old), new, old)
        return builder.bitcast(chosen, values[0].type)

    return x(so_far, x, mask), emit


@intrinsic
def largest(typing: Any, x: Any) -> Any:
    """The largest lane of a result of `larger`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], _integers(64, x))
        top = _call(builder, "vector.reduce.smax", bits, ir.IntType(64))
        return builder.bitcast(top, ir.DoubleType())

    return types.float64(x), emit


def _address(context: Any, builder: Any, array: Any, values: Any, kind: Any) -> Any:
    data = context.make_array(array)(context, builder, values[0]).data
    pointer = context.get_value_type(kind).as_pointer()
    return builder.bitcast(builder.gep(data, [values[1]]), pointer)


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask for array[index] to be brought into the second cache. Any index is safe."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, word = _address(context, builder, array, values, types.int8), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, word(0), word(2), word(1)])
        return context.get_dummy_value()

    return types.none(array, types.intp), emit


@intrinsic
def call_at(typing: Any, address: Any, arguments: Any) -> Any:
    """Call a kernel that returns nothing. The arguments must have the types of `address_of`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kinds, convention = tuple(arguments), context.call_conv
        pointer = convention.get_function_type(types.none, kinds).as_pointer()
        function, given = (
            builder.inttoptr(values[0], pointer),
            cgutils.unpack_tuple(builder, values[1]),
        )
        convention.call_function(builder, function, types.none, kinds, given)
        return context.get_dummy_value()

    return types.none(address, arguments), emit


def loader(size: int) -> Any:
    """Return a function `load(array, index)` that reads vectors of `size` bytes."""

    @intrinsic
    def load(typing: Any, array: Any, index: Any) -> Any:
        """Read a vector from a contiguous array at `index`, with no check of bounds."""
        kind = Lanes(array.dtype, 8 * size // array.dtype.bitwidth)

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.load(_address(context, builder, array, values, kind), align=1)

        return kind(array, types.intp), emit

    return load


@intrinsic
def load_as(typing: Any, array: Any, index: Any, like: Any) -> Any:
    """Read floats from `index` on, as a vector of the type of `like`, which is no narrower."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, array, values, like.of(array.dtype))
        return builder.fpext(builder.load(address, align=1), context.get_value_type(like))

    return like(array, types.intp, like), emit


@intrinsic
def lanes(typing: Any, x: Any) -> Any:
    """How many numbers x holds; a constant once compiled."""
    return types.intp(x), lambda context, *_: context.get_constant(types.intp, x.count)


@intrinsic
def store(typing: Any, array: Any, index: Any, x: Any) -> Any:
    """Write the vector x to a contiguous array from `index` on, with no check of bounds."""
    if x.element != array.dtype:
        return None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, array, values, x), align=1)
        return context.get_dummy_value()

    return types.none(array, types.intp, x), emit
