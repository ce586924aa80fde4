"""The `sunpool` command."""

import io
import sys
from pathlib import Path

from common.errors import SunpoolError
from sunpool.cli.gateway import run_gateway
from sunpool.cli.logs import log_errors


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # ASCII is what a locale gives when none was set, and names are not all ASCII.
        if isinstance(stream, io.TextIOWrapper) and stream.encoding.lower() in ("ascii", "ansi_x3.4-1968"):
            stream.reconfigure(encoding="utf-8", errors="surrogateescape")
    log_errors()
    try:
        match sys.argv[1:]:
            # A gateway runs for years, and would hold the parser of every command in memory all that time.
            case ["home", "run", config] if not config.startswith("-"):
                run_gateway(Path(config))
            case _:
                from sunpool.cli.app import app

                app(prog_name="sunpool")
    except SunpoolError as error:
        print(f"sunpool: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
