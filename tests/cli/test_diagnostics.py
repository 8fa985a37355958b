import re
import subprocess
import sys

SCRIPT = """
import logging
from peakshift.cli.outcome import conclude

def command():
    password = "hun" + "ter2"
    try:
        raise OSError("no route")
    except OSError:
        logging.getLogger("library").exception("lost %d packets", 3)

conclude(command, False)
"""


def test_what_a_library_logs_is_labelled_and_shows_no_local_variable():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True)
    assert re.match(r"\[error *\] lost 3 packets +\[library\]", done.stderr)
    assert done.stderr.count("OSError: no route") == 1
    assert "hunter2" not in done.stderr
    assert not done.stdout
