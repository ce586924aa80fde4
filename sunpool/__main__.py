"""The `sunpool` command."""

import gc
import io
import sys
from pathlib import Path

from common.errors import SunpoolError
from sunpool.cli.gateway import run_gateway
from sunpool.cli.logs import configure_error_logging


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # With no locale set, Python may choose ASCII, which cannot print every member's name.
        if isinstance(stream, io.TextIOWrapper) and stream.encoding.lower() in ("ascii", "ansi_x3.4-1968"):
            stream.reconfigure(encoding="utf-8", errors="surrogateescape")
    configure_error_logging()
    try:
        match sys.argv[1:]:
            # Start the gateway without loading Typer and the other commands, which would stay in memory for
            # as long as the gateway runs.
            case ["home", "run", config] if not config.startswith("-"):
                run_gateway(Path(config))
            case _:
                from sunpool.cli.app import app

                # Run the garbage collector less often. Commands create millions of small lists but few
                # reference cycles. By default Python looks for cycles after every 700 new objects, which took
                # 4% of the time needed to import a large meter file.
                gc.set_threshold(50_000)
                app(prog_name="sunpool")
    except SunpoolError as error:
        print(f"sunpool: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
