"""Named tuples passed by their address.

Numba passes a tuple as all of its members, and an array as seven numbers or more. With a model's dozens of arrays, that
copying would take longer than a small step, and most of the time that compiling takes.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr, infer_global
from numba.extending import intrinsic, lower_builtin, lower_getattr_generic, models, register_model


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"reference to {target}")

    @property
    def mangling_args(self) -> tuple[str, tuple[Any, ...]]:
        return "reference", (self.target,)

    def member(self, index: int) -> Any:
        """Named tuples within it, and tuples of those, are references in turn."""
        kind = self.target[index]
        holds_named = isinstance(kind, types.UniTuple) and isinstance(kind.dtype, types.BaseNamedTuple)
        return _Reference(kind) if holds_named or isinstance(kind, types.BaseNamedTuple) else kind


@register_model(_Reference)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@intrinsic
def by_reference(_: Any, record: Any) -> Any:
    """It reads like the tuple, and lasts until the calling function returns."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = cgutils.alloca_once_value(builder, values[0])
        # An empty instruction that LLVM cannot see through, so that no read is moved ahead of this one write.
        return builder.asm(ir.FunctionType(address.type, [address.type]), "", "=r,0,~{memory}", [address], True)

    return _Reference(record)(record), emit


@infer_getattr
class _Attribute(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:
        return kind.member(kind.target.fields.index(name)) if name in kind.target.fields else None


@infer_global(operator.getitem)
class _Item(AbstractTemplate):
    def generic(self, given: tuple[Any, ...], keywords: Any) -> Any:
        return given[0].member(0)(given[0], types.int64) if isinstance(given[0], _Reference) else None


@lower_getattr_generic(_Reference)
def _attribute(context: Any, builder: Any, kind: _Reference, address: Any, name: str) -> Any:
    index = kind.target.fields.index(name)
    member = cgutils.gep_inbounds(builder, address, 0, index)
    return member if isinstance(kind.member(index), _Reference) else _read(builder, member)


@lower_builtin(operator.getitem, _Reference, types.Integer)
def _item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return cgutils.gep_inbounds(builder, values[0], 0, values[1])


def _read(builder: Any, address: Any) -> Any:
    """Number by number, each marked as never changing, so that a loop need not read it again after every write."""
    kind = address.type.pointee
    if not isinstance(kind, ir.Aggregate):
        number = builder.load(address)
        number.set_metadata("invariant.load", builder.module.add_metadata([]))
        return number
    whole = ir.Constant(kind, ir.Undefined)
    for k in range(len(kind.elements)):
        whole = builder.insert_value(whole, _read(builder, cgutils.gep_inbounds(builder, address, 0, k)), k)
    return whole
