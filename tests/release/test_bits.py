"""At a given step, polynomial systems keep the release's orbits, vectors and stopping times."""

import json

import pytest
from released import DATA, bits

RELEASED = json.loads((DATA / "bits.json").read_text())


@pytest.mark.parametrize("name", RELEASED)
def test_same_bits(name):
    assert bits(name) == RELEASED[name]
