"""Translates the statements of one function, and so the whole function."""

import ast
import functools
import inspect
import sys
from collections.abc import Sequence

from vaxsim.solver.compiler import operators
from vaxsim.solver.compiler.expressions import Expressions, Function, annotations
from vaxsim.solver.compiler.values import Code, Type, Unsupported, Value, constant, llvm_type


@functools.cache
def _definitions(module: str) -> dict[str, ast.FunctionDef]:
    """Return the syntax tree of each function of a module."""
    tree = ast.parse(inspect.getsource(sys.modules[module]))
    return {node.name: node for node in tree.body if isinstance(node, ast.FunctionDef)}


class Translator(Expressions):
    """The translator of one function."""

    def __init__(self, function: Function, code: Code) -> None:
        super().__init__(function, code)
        self._result = annotations(function)["return"]
        self._loops: list[tuple[str, str]] = []  # where `continue` and `break` lead, innermost last
        self._line = function.__code__.co_firstlineno

    def definition(self, name: str, linkage: str, attributes: str) -> str:
        """Return the function as IR. If it raises `Unsupported`, that names the file and line."""
        function = self.function
        tree = _definitions(function.__module__)[function.__name__]
        *arguments, _ = (Value(kind, f"%{key}.in") for key, kind in annotations(function).items())
        try:
            for parameter, argument in zip(tree.args.args, arguments, strict=True):
                self._assign(ast.Name(parameter.arg), argument)
            if self._block(tree.body):
                self._return(None)
        except Unsupported as error:
            raise Unsupported(f"{inspect.getfile(function)}, line {self._line}: {error}") from None
        signature = f"{llvm_type(self._result)} @{name}({', '.join(map(str, arguments))})"
        return f"define {linkage} {signature} {attributes} {{\n{self.code.text()}\n}}"

    def _block(self, statements: Sequence[ast.stmt]) -> bool:
        """Emit statements. Return whether control can pass the last, leaving its block open."""
        return all(map(self._statement, statements))

    def _statement(self, node: ast.stmt) -> bool:
        """Emit a statement. Return whether control can pass to the next."""
        self._line = node.lineno
        match node:
            case ast.Expr(value=ast.Constant(value=str())):
                pass
            case ast.Expr():
                self.value(node.value)
            case ast.Assign(targets=[ast.Tuple() as targets], value=ast.Tuple() as items):
                self._assign_each(targets, [self.value(item) for item in items.elts])
            case ast.Assign():
                value = self.value(node.value)
                for target in node.targets:
                    self._assign(target, value)
            case ast.AugAssign():
                kind, address = self._place(node.target)
                old = self.code.load(kind, address)
                new = operators.binary(self.code, node.op, old, self.value(node.value))
                self.code.store(self.code.convert(new, kind), address)
            case ast.If():
                return self._if(node)
            case ast.While(orelse=[]):
                return self._while(node)
            case ast.For(orelse=[], iter=ast.Call(func=ast.Name(id="range"), args=bounds)):
                self._for(node, [self.code.convert(self.value(x), int) for x in bounds])
            case ast.Continue() | ast.Break():
                self.code.jump(self._loops[-1][isinstance(node, ast.Break)])
                return False
            case ast.Return():
                self._return(node.value)
                return False
            case _:
                raise Unsupported(f"this {type(node).__name__} statement cannot be compiled")
        return True

    def _place(self, target: ast.expr) -> tuple[Type, str]:
        """Return the type and the address of a variable or an element."""
        match target:
            case ast.Name(id=name) if name in self.variables:
                return self.variables[name]
            case ast.Subscript():
                return self.element(self.value(target.value), target.slice)
        raise Unsupported(f"`{ast.unparse(target)}` cannot be assigned to")

    def _assign(self, target: ast.expr, value: Value) -> None:
        if isinstance(target, ast.Tuple):
            self._assign_each(target, self.items(value))
            return
        if isinstance(target, ast.Name) and target.id not in self.variables:
            self.variables[target.id] = value.kind, self.code.allocate(value.kind)
        kind, address = self._place(target)
        self.code.store(self.code.convert(value, kind), address)

    def _assign_each(self, targets: ast.Tuple, values: list[Value]) -> None:
        if len(targets.elts) != len(values):
            raise Unsupported(f"`{ast.unparse(targets)}` cannot take {len(values)} values")
        for target, value in zip(targets.elts, values, strict=True):
            self._assign(target, value)

    def _return(self, node: ast.expr | None) -> None:
        value = Value(type(None), "") if node is None else self.value(node)
        self.code.lines.append(f"ret {self.code.convert(value, self._result)}")

    def _if(self, node: ast.If) -> bool:
        code, goes_on = self.code, False
        yes, no, after = code.labels(3)
        code.branch(self.value(node.test), yes, no)
        for label, statements in ((yes, node.body), (no, node.orelse)):
            code.begin(label)
            if self._block(statements):
                code.jump(after)
                goes_on = True
        if goes_on:
            code.begin(after)
        return goes_on

    def _while(self, node: ast.While) -> bool:
        code = self.code
        test, body, after = code.labels(3)
        code.jump(test)
        code.begin(test)
        code.branch(self.value(node.test), body, after)
        code.begin(body)
        self._loop_body(node.body, test, after)
        has_break = any(isinstance(inner, ast.Break) for inner in ast.walk(node))
        if has_break or ast.unparse(node.test) != "True":
            return True
        code.lines.append("unreachable")
        return False

    def _for(self, node: ast.For, bounds: list[Value]) -> None:
        code = self.code
        start, stop = bounds[:2] if len(bounds) > 1 else (constant(0), bounds[0])
        step = bounds[2] if len(bounds) > 2 else constant(1)
        if not step.text.isdigit() or step.text == "0":
            raise Unsupported("the step of a range must be a positive constant")
        counter, (test, body, after) = code.allocate(int), code.labels(3)
        code.store(start, counter)
        code.jump(test)
        code.begin(test)
        index = code.load(int, counter)
        code.branch(operators.compare(code, ast.Lt(), index, stop), body, after)
        code.begin(body)
        code.store(operators.binary(code, ast.Add(), index, step), counter)
        self._assign(node.target, index)
        self._loop_body(node.body, test, after)

    def _loop_body(self, statements: Sequence[ast.stmt], test: str, after: str) -> None:
        self._loops.append((test, after))
        if self._block(statements):
            self.code.jump(test)
        self._loops.pop()
        self.code.begin(after)
