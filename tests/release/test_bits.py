"""At a given step, polynomial systems keep the release's orbits, vectors and stopping times."""

import json

import pytest
from released import RELEASES, bits

PINS = [json.loads((release / "bits.json").read_text()) for release in RELEASES]


@pytest.mark.parametrize("name", PINS[-1])
def test_same_bits(name):
    found = bits(name)
    assert all(found == pins[name] for pins in PINS if name in pins)
    assert PINS[0].keys() <= PINS[-1].keys()
