"""What Linux says of a running process."""

import re
from pathlib import Path


def resident_mb(pid: int, field: str = "VmRSS") -> float:
    return int(re.search(rf"{field}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) * 1024 / 1e6


def heavy_libraries(pid: int) -> list[str]:
    return sorted({"numpy", "scipy", "osqp"} & set(Path(f"/proc/{pid}/maps").read_text().split("/")))
