"""For the tests of Python and of the mirror. The latter must run without the module fsclient."""

import time

PATIENCE_S = 60


def eventually(condition, explain=lambda: ""):
    """Returns the first true result. The pauses grow with the wait, from 5 to 50 ms."""
    start = time.monotonic()
    while not (result := condition()):
        waited = time.monotonic() - start
        assert waited < PATIENCE_S, f"it never happened {explain()}"
        time.sleep(min(0.005 + waited / 10, 0.05))
    return result
