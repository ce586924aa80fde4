"""The command line of whichever release is in ROOT, on a clock that a test can move.

python -P on_moved_clock.py ROOT CLOCK_FOLDER ARGUMENT...
"""

import runpy
import sys
from pathlib import Path

# By its path, since `tests` is about to mean the release's own.
SharedClock = runpy.run_path(str(Path(__file__).parents[1] / "support/shared_clock.py"))["SharedClock"]


def main(root, clock_folder, *arguments):
    sys.path.insert(0, root)
    import sunpool.__main__
    from common.clock import SystemClock

    assert Path(sunpool.__main__.__file__).is_relative_to(root), "another release was imported"
    clock = SharedClock(Path(clock_folder))
    SystemClock.now, SystemClock.monotonic = clock.now, clock.monotonic
    sys.argv = ["sunpool", *arguments]
    sunpool.__main__.main()


if __name__ == "__main__":
    main(*sys.argv[1:])
