"""What a move's source code proves about every state, visited or not."""

import ast
import dis
import inspect
import itertools
import textwrap

from robsched.game.moves import Finish, Move, Order, Reveal, Start


def never_constrains(move: Move) -> bool:
    """Whether each `return` of the move is a plain call of Start, Order, Finish or Reveal."""
    function = getattr(move.play, "__func__", None)
    if not inspect.isfunction(function) or hasattr(function, "__wrapped__"):
        return False
    try:
        tree = ast.parse(textwrap.dedent(inspect.getsource(function))).body[0]
        seen = inspect.getclosurevars(function)
    except (OSError, SyntaxError, ValueError):
        return False
    if not isinstance(tree, ast.FunctionDef) or inspect.isgeneratorfunction(function):
        return False
    names = {**seen.globals, **seen.nonlocals}

    def meaning(node: ast.expr) -> object:
        if isinstance(node, ast.Attribute):
            return getattr(meaning(node.value), node.attr, None)
        return names.get(node.id) if isinstance(node, ast.Name) else None

    def is_action(node: ast.expr | None) -> bool:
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
        if code is not None and name in code.co_names:
            for load, store in itertools.pairwise(dis.get_instructions(code)):
                if (store.opname, store.argval) == (
                    "STORE_ATTR",
                    name,
                ) and load.argval in code.co_varnames[1:2]:
                    return True
    return False


def _returns(scope: ast.AST) -> list[ast.Return]:
    found = []
    for node in ast.iter_child_nodes(scope):
        if isinstance(node, ast.Return):
            found.append(node)
        elif not isinstance(node, ast.FunctionDef | ast.Lambda | ast.ClassDef):
            found += _returns(node)
    return found
