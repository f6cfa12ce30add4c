"""A call that the release accepted is still accepted, and means the same."""

import json

from released import DATA, interface

RELEASED = json.loads((DATA / "interface.json").read_text())


def positional(arguments):
    return [name for name, kind, _ in arguments if kind.startswith("POSITIONAL")]


def test_names_and_arguments():
    current = interface()
    assert len(RELEASED) > 100 and not RELEASED.keys() - current.keys()
    for name, old in RELEASED.items():
        new = current[name]
        assert [argument for argument in old if argument not in new] == [], name
        assert positional(new)[: len(positional(old))] == positional(old), name
        assert all(argument[2] is not None for argument in new if argument not in old), name
