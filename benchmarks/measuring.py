"""The time and memory of one command."""

import os
import resource
import subprocess
import sys
import time


def measure(folder: str, *command: str) -> str:
    """Under a cap of 2 GB. The memory is the peak of its largest process."""
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "brothline", *command],
        cwd=folder,
        stdout=subprocess.DEVNULL,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30)),
    )
    _, status, usage = os.wait4(process.pid, 0)
    ending = f", exit {code}" if (code := os.waitstatus_to_exitcode(status)) else ""
    return f"{time.perf_counter() - began:.2f} s, {usage.ru_maxrss >> 10} MB{ending}"
