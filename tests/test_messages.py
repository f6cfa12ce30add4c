"""Each warning has an entry in docs/warnings.md, and the key words of each entry still exist.

The page quotes them as **`key words`**, where … stands for a part that varies. The rest of a
message can be reworded freely, and an error needs no entry.
"""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parent.parent
PAGE = (ROOT / "docs/warnings.md").read_text("utf-8")
TREES = {path: ast.parse(path.read_bytes()) for path in ROOT.glob("clvlib/**/[!.]*.py")}
SENTENCE = 9  # Words. A shorter text in a check is taken for a part of a warning.


def key_words(page):
    return {" ".join(words.split()) for words in re.findall(r"\*\*`([^`]+)`\*\*", page)}


def length(text):
    return len(re.findall(r"[A-Za-z]+", text))


def texts(node, skip=()):
    """The strings in this code, without its docstrings and the kinds of node to skip."""
    if isinstance(node, skip):
        return
    match node:
        case ast.Expr(value=ast.Constant()):
            pass
        case ast.Constant(value=str(text)):
            yield text
        case ast.JoinedStr(values=parts):
            yield "".join(part.value if isinstance(part, ast.Constant) else "…" for part in parts)
        case _:
            for child in ast.iter_child_nodes(node):
                yield from texts(child, skip)


def is_a_check(function):
    """A check returns the text of a warning, or "" if all is well."""
    returns = [node for node in ast.walk(function) if isinstance(node, ast.Return)]
    return any("" in texts(statement) for statement in returns)


def what_is_passed(call, function):
    """The first argument of the call. Unless it is a sentence, also the variables in it."""
    argument = call.args[0]
    yield argument
    if any(length(text) >= SENTENCE for text in texts(argument)):
        return
    names = {node.id for node in ast.walk(argument) if isinstance(node, ast.Name)}
    for node in ast.walk(function):
        match node:
            case ast.Assign(targets=[ast.Name(id=name)]) if name in names:
                yield node


def warnings_of(function, may_be_a_check):
    if may_be_a_check and is_a_check(function):
        yield from (text for text in texts(function, ast.Raise) if length(text) >= SENTENCE)
    for node in ast.walk(function):
        match node:
            case ast.Call(func=ast.Attribute(attr="warn" | "warning")):
                parts = [text for part in what_is_passed(node, function) for text in texts(part)]
                longest = max(parts, key=length, default="")
                if length(longest) > 2:  # Less is an argument of a check, such as "forward".
                    yield longest
            case ast.Assign(targets=[ast.Attribute(attr="caveat")]):
                yield from texts(node)


def all_warnings():
    return {
        text
        for path, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.FunctionDef)
        for text in warnings_of(node, not {"running", "plots"} & set(path.relative_to(ROOT).parts))
    }


def test_each_warning_has_key_words_of_its_own():
    entries = key_words("".join(re.findall(r"(?ms)^## Warnings .*?(?=^## )", PAGE)))
    found = all_warnings()
    assert len(found) > 20
    fitting = [{text for text in found if words in text} for words in entries]
    assert [text for text in found if {text} not in fitting] == []


def test_the_key_words_are_still_in_the_library():
    library = "\n".join(text for tree in TREES.values() for text in texts(tree))
    assert [words for words in key_words(PAGE) if words not in library] == []
