"""docs/warnings.md quotes every warning and error of the library, and nothing that has gone.

The page quotes a message as **`some of its words`**, with … for each part that varies. The messages
are read from the syntax trees, so the library is not imported and its files are free to move.
"""

import ast
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parent.parent
SENTENCE = 5  # words; a string of this length is a message wherever it stands, unless exempt
# The sentences that report no problem and that `is_output` misses, by some of their words.
EXEMPT_WORDS = ("be ordinary", "give the paper's result", "exp expm1 log")


class Text(NamedTuple):
    words: str
    place: str
    is_message: bool


def name_of(node: ast.AST) -> str:
    return getattr(node, "id", None) or getattr(node, "attr", "")


def reports(node: ast.AST) -> bool:
    """Whether the node raises an error, builds one, or gives a warning."""
    called = name_of(node.func) if isinstance(node, ast.Call) else ""
    return isinstance(node, ast.Raise) or called.endswith(("Error", "warn", "warning"))


def is_output(node: ast.AST) -> bool:
    """Whether it is a `print`, a `repr`, a command's help, a template or an AttributeError."""
    if (words := words_of(node)) is not None:
        return words.count("\n") > 2
    if isinstance(node, ast.FunctionDef):
        return node.name == "__repr__" or "ArgumentParser" in map(name_of, ast.walk(node))
    return isinstance(node, ast.Call) and name_of(node.func) in ("print", "AttributeError")


def words_of(node: ast.AST) -> str | None:
    if isinstance(node, ast.JoinedStr):
        return "".join(p.value if is_string(p) else "…" for p in node.values)
    return node.value if is_string(node) else None


def is_string(node: ast.AST) -> bool:
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


def texts_in(source: str, file: str) -> list[Text]:
    """Every string that is not a docstring."""
    tree = ast.parse(source)
    calls = [getattr(node, "exc", node) for node in ast.walk(tree) if reports(node)]
    variables = {name_of(call.args[0]) for call in calls if getattr(call, "args", None)} - {""}

    def visit(node: ast.AST, is_reported: bool, is_exempt: bool) -> Iterator[Text]:
        if isinstance(node, ast.Expr) and is_string(node.value):
            return
        if reports(node) or variables & set(map(name_of, getattr(node, "targets", []))):
            is_reported, is_exempt = True, False
        is_exempt = is_exempt or is_output(node)
        if (words := words_of(node)) is not None:
            words = re.sub("…+", "…", " ".join(words.split()))
            count = len(re.findall(r"(?<!\S)[A-Za-z']+[,:;.]?(?!\S)", words))
            is_exempt = is_exempt or any(part in words for part in EXEMPT_WORDS)
            is_message = count >= (2 if is_reported else SENTENCE) and not is_exempt
            yield Text(words, f"{file}:{node.lineno}", is_message)
            return
        for child in ast.iter_child_nodes(node):
            yield from visit(child, is_reported, is_exempt)

    # The code that writes the book is full of prose, so there only what is reported counts.
    return list(visit(tree, False, "book" in Path(file).parts))


def quoted_in(page: str) -> set[str]:
    return {" ".join(phrase.split()) for phrase in re.findall(r"\*\*`([^`]+)`\*\*", page)}


def missing(texts: list[Text], phrases: set[str]) -> list[str]:
    """The messages that no phrase identifies. A phrase that fits different ones identifies none."""
    messages = [text for text in texts if text.is_message]
    identified = set()
    for phrase in phrases:
        fitting = {message.words for message in messages if phrase in message.words}
        # One message may be a part of another, and then no phrase could tell them apart.
        identified |= {words for words in fitting if all(words in other for other in fitting)}
    return [f"{m.place}: {m.words:.300}" for m in messages if m.words not in identified]


def stale(texts: list[Text], phrases: set[str]) -> list[str]:
    everything = "\n".join(text.words for text in texts)
    return sorted(phrase for phrase in phrases if phrase not in everything)


PHRASES = quoted_in((ROOT / "docs/warnings.md").read_text("utf-8"))
TEXTS = [
    text
    for path in sorted(ROOT.glob("clvlib/**/[!.]*.py"))
    for text in texts_in(path.read_text("utf-8"), path.relative_to(ROOT).as_posix())
]


def test_every_message_has_an_entry():
    found = missing(TEXTS, PHRASES)
    assert not found, "\n".join(["docs/warnings.md must quote words that identify:", *found])


def test_every_quoted_phrase_is_still_in_the_library():
    found = stale(TEXTS, PHRASES)
    assert not found, "\n".join(["docs/warnings.md quotes words that are gone:", *found])
    assert PHRASES


MADE_UP = '''\
"""A docstring is never a message, however long it is."""
HINT = "a hint that some message will use"
def check(run, x):
    if x < 0:
        raise InputError(f"{x} is " "too small")
    if x > 9:
        message = f"{x} is too large"
        raise failure(message)
    run.warn("it drifts")
    print("this is only a report of progress", {"a key": 1})
    return f"the step of {x:g} does not resolve the motion"
'''


def test_the_finder_sees_each_kind_of_message_and_nothing_else():
    assert missing(texts_in(MADE_UP, "a.py"), set()) == [
        "a.py:2: a hint that some message will use",
        "a.py:5: … is too small",
        "a.py:7: … is too large",
        "a.py:9: it drifts",
        "a.py:11: the step of … does not resolve the motion",
    ]


def test_a_vague_phrase_identifies_nothing_and_an_old_one_is_stale():
    texts = texts_in(MADE_UP, "a.py")
    phrases = quoted_in(
        "**`a hint`**, **`is too`**, **`too large`**, **`it drifts`**, `dt`, "
        "**`step of …\ndoes not`**, **`never a message`**"
    )
    assert missing(texts, phrases) == ["a.py:5: … is too small"]
    assert stale(texts, phrases) == ["never a message"]
