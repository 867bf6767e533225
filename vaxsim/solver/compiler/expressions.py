"""Translates the expressions of one function."""

import ast
import builtins
import functools
import typing
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any

from vaxsim.solver.compiler import operators
from vaxsim.solver.compiler.marks import IS_INLINED, Primitive
from vaxsim.solver.compiler.values import (
    PACK,
    Code,
    Type,
    Unsupported,
    Value,
    constant,
    is_job,
    is_tuple,
    llvm_type,
    widest,
)
from vaxsim.solver.layout import Floats, Ints, Kernel, Pack, Rows, Stepper, Table

Function = Callable[..., Any]
_ELEMENTS: dict[Type, Type] = {Rows: Pack, Floats: float, Ints: int, Table: float}


@functools.cache
def annotations(owner: Any) -> dict[str, Type]:
    """Return the types of a job's fields, or of a function's arguments and then its result."""
    return typing.get_type_hints(owner)


def symbol(function: Function) -> str:
    """Return a function's name in IR."""
    return f"{function.__module__.removeprefix('vaxsim.solver.')}.{function.__name__}"


class Expressions:
    """The translator of one function's expressions. `callees` collects the functions called."""

    def __init__(self, function: Function, code: Code) -> None:
        self.code, self.function = code, function
        self.variables: dict[str, tuple[Type, str]] = {}  # each one's type and address
        self.callees: list[Function] = []

    def value(self, node: ast.expr) -> Value:
        """Emit an expression, and return its value."""
        code = self.code
        match node:
            case ast.Constant(value=int() | float() as number):
                return constant(number)
            case ast.Name(id=name) if name in self.variables:
                return code.load(*self.variables[name])
            case ast.Attribute(value=ast.Name(id=name)) if name in self.variables:
                return self._field(self.value(node.value), node.attr)
            case ast.Name() | ast.Attribute():
                return self._constant(self.global_value(node), ast.unparse(node))
            case ast.BinOp():
                return operators.binary(
                    code, node.op, self.value(node.left), self.value(node.right)
                )
            case ast.UnaryOp():
                return operators.unary(code, node.op, self.value(node.operand))
            case ast.Compare():
                return self._comparison(self.value(node.left), node.ops, node.comparators)
            case ast.BoolOp():
                return self._logical(node.op, node.values)
            case ast.IfExp():
                return self._choice(
                    self.value(node.test),
                    lambda: self.value(node.body),
                    lambda: self.value(node.orelse),
                )
            case ast.Tuple():
                return self._tuple([self.value(item) for item in node.elts])
            case ast.Subscript():
                owner = self.value(node.value)
                if is_tuple(owner.kind) and isinstance(node.slice, ast.Constant):
                    return self.items(owner)[int(self.value(node.slice).text)]
                return code.load(*self.element(owner, node.slice))
            case ast.Call(keywords=[]):
                return self._call(node.func, [self.value(argument) for argument in node.args])
        raise Unsupported(f"`{ast.unparse(node)}` cannot be compiled")

    def global_value(self, node: ast.expr) -> Any:
        """Return the Python object that a global name, or an attribute of a module, stands for."""
        match node:
            case ast.Name(id=name) if name not in self.function.__code__.co_varnames:
                for scope in (self.function.__globals__, vars(builtins)):
                    if name in scope:
                        return scope[name]
            case ast.Attribute(attr=name):
                module = self.global_value(node.value)
                if isinstance(module, ModuleType) and hasattr(module, name):
                    return getattr(module, name)
        raise Unsupported(f"`{ast.unparse(node)}` has no value here")

    def items(self, items: Value) -> list[Value]:
        """Return the items of a tuple."""
        if not is_tuple(items.kind):
            raise Unsupported(f"{items.kind} is not a tuple of known length")
        kinds = enumerate(typing.get_args(items.kind))
        return [Value(kind, self.code.emit(f"extractvalue {items}, {i}")) for i, kind in kinds]

    def element(self, array: Value, index: ast.expr) -> tuple[Type, str]:
        """Return the type and the address of an element of an array."""

        def offset(address: str, size: str, position: ast.expr) -> str:
            steps = self.code.convert(self.value(position), int)
            return self.code.emit(f"getelementptr inbounds {size}, ptr {address}, {steps}")

        if array.kind is Rows and isinstance(index, ast.Tuple):
            row, lane = index.elts
            return float, offset(offset(array.text, PACK, row), "double", lane)
        if (kind := _ELEMENTS.get(array.kind)) is None:
            raise Unsupported(f"{array.kind} cannot be indexed by `{ast.unparse(index)}`")
        return kind, offset(array.text, llvm_type(kind), index)

    def _constant(self, value: Any, name: str) -> Value:
        """Return a global number as a literal, or a tuple of floats as a table."""
        if isinstance(value, int | float):
            return constant(value)
        if not (isinstance(value, tuple) and all(isinstance(item, float) for item in value)):
            raise Unsupported(f"`{name}` is neither a number nor a tuple of floats")
        table = f"@{symbol(self.function)}.{name}"
        items = f"[{len(value)} x double] [{', '.join(str(constant(item)) for item in value)}]"
        self.code.declarations[table] = f"{table} = private unnamed_addr constant {items}"
        return Value(Table, table)

    def _field(self, job: Value, name: str) -> Value:
        """Load a field of a job. No field changes during a call, and LLVM is told so."""
        fields = annotations(job.kind) if is_job(job.kind) else {}
        if name not in fields:
            raise Unsupported(f"{job.kind} has no field `{name}`")
        address = self.code.emit(f"getelementptr inbounds i64, {job}, i64 {[*fields].index(name)}")
        load = f"load {llvm_type(fields[name])}, ptr {address}, !invariant.load !{{}}"
        return Value(fields[name], self.code.emit(load))

    def _tuple(self, items: list[Value]) -> Value:
        kind = typing.cast(Any, tuple)[*(item.kind for item in items)]
        result = Value(kind, "poison")
        for index, item in enumerate(items):
            result = Value(kind, self.code.emit(f"insertvalue {result}, {item}, {index}"))
        return result

    def _comparison(self, left: Value, ops: Sequence[ast.cmpop], rest: Sequence[ast.expr]) -> Value:
        """Emit a comparison, or a chain such as `a < b < c`."""
        right = self.value(rest[0])
        holds = operators.compare(self.code, ops[0], left, right)
        if len(ops) == 1:
            return holds
        return self._choice(
            holds, lambda: self._comparison(right, ops[1:], rest[1:]), lambda: holds
        )

    def _logical(self, op: ast.boolop, operands: Sequence[ast.expr]) -> Value:
        """Emit `and` or `or`, whose value is the operand that settles it."""
        first = self.value(operands[0])
        if len(operands) == 1:
            return first
        go_on, stop = lambda: self._logical(op, operands[1:]), lambda: first
        return self._choice(first, *((go_on, stop) if isinstance(op, ast.And) else (stop, go_on)))

    def _choice(self, condition: Value, *options: Callable[[], Value]) -> Value:
        """Emit code that evaluates the first of two options if a condition holds, or the second."""
        code = self.code
        starts, ends, (after,) = code.labels(2), code.labels(2), code.labels(1)
        code.branch(condition, *starts)
        values = []
        for option, start, end in zip(options, starts, ends, strict=True):
            code.begin(start)
            values.append(option())
            code.jump(end)
        # Only now is the type known that both must have.
        kind, origins = widest(*(value.kind for value in values)), []
        for value, end in zip(values, ends, strict=True):
            code.begin(end)
            origins.append(f"[{code.convert(value, kind).text}, %{end}]")
            code.jump(after)
        code.begin(after)
        return Value(kind, code.emit(f"phi {llvm_type(kind)} {', '.join(origins)}"))

    def _call(self, callee: ast.expr, arguments: list[Value]) -> Value:
        """Call a function, a primitive, or the code that a job's field points to."""
        match callee:
            case ast.Attribute(value=ast.Name(id=name)) if name in self.variables:
                pointer = self.value(callee)
                if pointer.kind not in (Kernel, Stepper):
                    raise Unsupported(f"`{ast.unparse(callee)}` is not a function")
                return self._invoke(pointer.text, pointer.kind.__call__, arguments)
        function = self.global_value(callee)
        if isinstance(function, Primitive):
            arguments = self._converted(arguments, function.arguments)
            return Value(function.result, function.emit(self.code, *arguments))
        if function in operators.BUILTINS:
            return operators.BUILTINS[function](self.code, *arguments)
        if function not in IS_INLINED:
            raise Unsupported(f"`{ast.unparse(callee)}` is not marked as compiled")
        self.callees.append(function)
        return self._invoke(f"@{symbol(function)}", function, arguments)

    def _invoke(self, address: str, signature: Function, arguments: list[Value]) -> Value:
        *kinds, result = annotations(signature).values()
        passed = ", ".join(map(str, self._converted(arguments, kinds)))
        call = f"call {llvm_type(result)} {address}({passed})"
        if result is type(None):
            self.code.lines.append(call)
            return Value(result, "")
        return Value(result, self.code.emit(call))

    def _converted(self, arguments: list[Value], kinds: Sequence[Type]) -> list[Value]:
        if len(arguments) != len(kinds):
            raise Unsupported(f"this call needs {len(kinds)} arguments")
        return list(map(self.code.convert, arguments, kinds))
