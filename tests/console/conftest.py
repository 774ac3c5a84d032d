import random

import pytest


@pytest.fixture(autouse=True)
def seeded_cue_order():
    random.seed(0)
