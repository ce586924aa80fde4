"""The `sunpool` command."""

import sys
from pathlib import Path

from common.errors import SunpoolError
from sunpool.cli.gateway import run_gateway
from sunpool.cli.logs import log_errors


def main() -> None:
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
