"""What a move's source code proves about every state, visited or not."""

import ast
import inspect
import textwrap
import tokenize
from collections.abc import Callable, Iterator

from robsched.game.moves import Finish, Move, Order, Reveal, Start
from robsched.places import Place, definition_of


def never_constrains(move: Move) -> bool:
    """Whether each `return` of the move is a plain call of Start, Order, Finish or Reveal."""
    function = getattr(move.play, "__func__", None)
    if not inspect.isfunction(function) or hasattr(function, "__wrapped__"):
        return False
    try:
        tree = _tree_of(function)
        seen = inspect.getclosurevars(function)
    except ValueError:
        return False
    if tree is None or inspect.isgeneratorfunction(function):
        return False
    names = {**seen.globals, **seen.nonlocals}

    def meaning(node: ast.expr) -> object:
        """The object that a dotted name stands for in the move, or None."""
        if isinstance(node, ast.Attribute):
            return getattr(meaning(node.value), node.attr, None)
        return names.get(node.id) if isinstance(node, ast.Name) else None

    def is_action(node: ast.expr | None) -> bool:
        """Whether this returned value can only be one of the four actions."""
        if isinstance(node, ast.IfExp):
            return is_action(node.body) and is_action(node.orelse)
        kinds = (Start, Order, Finish, Reveal)
        return isinstance(node, ast.Call) and any(meaning(node.func) is kind for kind in kinds)

    return all(is_action(node.value) for node in _returns(tree))


def sets_attribute(move: Move, name: str) -> bool:
    """Whether the move, or one that it overrides, assigns this attribute of its state."""
    owners = type(getattr(move.play, "__self__", None)).__mro__
    for function in (vars(owner).get(move.name) for owner in owners):
        code = getattr(inspect.unwrap(function) if function else None, "__code__", None)
        if function and code and name in code.co_names and name in attributes_set(function):
            return True
    return False


def attributes_set(function: Callable[..., object]) -> set[str]:
    """The attributes that a move assigns on its state."""
    function = inspect.unwrap(function)
    code = function.__code__
    if (tree := _tree_of(function)) is None:
        # With no source, as at a prompt: those that it both asks after and spells out.
        asks = not {"hasattr", "getattr"}.isdisjoint(code.co_names)
        return {name for name in code.co_names if asks and name in code.co_consts}
    return {
        node.attr
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and ast.unparse(node.value) in code.co_varnames[1:2]
    }


def constant_tests(function: Callable[..., object]) -> Iterator[tuple[Place, str]]:
    """The conditions in a move that look as if they read the state, but cannot; and why."""
    place = definition_of(function)
    tree = None if place is None else _tree_of(inspect.unwrap(function))
    if place is None or tree is None or len(tree.args.args) < 2:
        return

    def reads(node: ast.expr, *names: str) -> bool:
        """Whether the node is one of these attributes of the state."""
        return ast.unparse(node) in (f"{tree.args.args[1].arg}.{name}" for name in names)

    for node in ast.walk(tree):
        faults: list[tuple[ast.expr, str]] = []
        for test in _tests_in(node):
            if isinstance(test, ast.Subscript) and reads(test.value, "x", "d", "end"):
                faults.append((test, "is an expression, and so always true. Constrain it instead"))
        match node:
            case ast.Compare(ast.Constant(str()), [ast.In() | ast.NotIn()], [group]) if reads(
                group, "waiting", "running", "finished"
            ):
                faults.append((node, "looks for a name among indices. Use s.tasks.index(name)"))
        for part, why in faults:
            line = place.line + part.lineno - tree.lineno
            yield Place(place.file, line, ast.unparse(part)), why


def _tests_in(node: ast.AST) -> list[ast.expr]:
    match node:
        case ast.If(test) | ast.IfExp(test) | ast.While(test) | ast.UnaryOp(ast.Not(), test):
            return [test]
        case ast.BoolOp(values=tests) | ast.comprehension(ifs=tests):
            return tests
    return []


def _tree_of(function: Callable[..., object]) -> ast.FunctionDef | None:
    try:
        tree = ast.parse(textwrap.dedent(inspect.getsource(function))).body[0]
    except (OSError, SyntaxError, ValueError, TypeError, IndexError, tokenize.TokenError):
        return None
    return tree if isinstance(tree, ast.FunctionDef) else None


def _returns(scope: ast.AST) -> list[ast.Return]:
    found = []
    for node in ast.iter_child_nodes(scope):
        if isinstance(node, ast.Return):
            found.append(node)
        elif not isinstance(node, ast.FunctionDef | ast.Lambda | ast.ClassDef):
            found += _returns(node)
    return found
