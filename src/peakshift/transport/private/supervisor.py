"""A program that kills a run's child once the run has died. Its arguments are their process ids.

It is a process of its own because nothing inside a run survives SIGKILL, and because Linux's parent-death
signal is cleared when Mosquitto drops root.
"""

import sys
import time
from contextlib import suppress

import psutil

if __name__ == "__main__":
    child = psutil.Process(int(sys.argv[2]))
    with suppress(psutil.NoSuchProcess):
        run = psutil.Process(int(sys.argv[1]))
        while run.is_running() and run.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    child.kill()
