"""Names for the types of arguments."""

import os
from array import array
from datetime import timedelta
from mmap import mmap
from typing import Any, TypeAlias

# Any buffer will do, but Python 3.11 has no name for that.
Data: TypeAlias = "str | bytes | bytearray | memoryview | array[Any] | mmap"
Duration: TypeAlias = float | timedelta
Path: TypeAlias = str | bytes | os.PathLike[str]


def seconds_of(duration: Duration) -> float:
    return duration.total_seconds() if isinstance(duration, timedelta) else float(duration)
