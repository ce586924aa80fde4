"""The command line of whichever release is in ROOT, on a clock that a test can move.

python -P on_moved_clock.py ROOT OFFSET_FILE ARGUMENT...
"""

import sys
import time
from pathlib import Path


def main(root, offset_file, *arguments):
    sys.path.insert(0, root)
    import sunpool.__main__
    from common.clock import SystemClock

    assert Path(sunpool.__main__.__file__).is_relative_to(root), "another release was imported"
    offset = Path(offset_file)
    SystemClock.now = lambda _: time.time() + float(offset.read_text())
    SystemClock.monotonic = lambda _: time.monotonic() + float(offset.read_text())
    sys.argv = ["sunpool", *arguments]
    sunpool.__main__.main()


if __name__ == "__main__":
    main(*sys.argv[1:])
