"""The `resolq` command, which is the binary's code inside the native module."""

import os
import signal
import sys
from typing import NoReturn

from . import _native


def main() -> NoReturn:
    """Give the process the state in which the binary would start, and hand it over."""
    for name in ("SIGINT", "SIGXFSZ"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_DFL)
    # The number of a closed stream would go to the first file that is opened.
    for stream in (sys.stdin, sys.stdout, sys.stderr):
        if stream is None:
            os.open(os.devnull, os.O_RDWR)
    _native.command(["resolq", *sys.argv[1:]])


if __name__ == "__main__":
    main()
