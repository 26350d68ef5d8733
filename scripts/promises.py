"""What the trials of chaos.py and pauses.py share."""

import time
from collections.abc import Callable


class Broken(Exception):
    """A promise that a run did not keep."""


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise Broken(otherwise)


def comes_true(condition: Callable[[], object], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.05)
    return True
