import json
import subprocess
import sys

import pytest

from peakshift.model.text import shell_line

# Each word as cmd.exe needs it. A caret escapes outside quotes; the program itself reads \" and \\".
FOR_CMD = {
    r"runs\depot-1": r"runs\depot-1",
    r"C:\My runs\it's": '"C:\\My runs\\it\'s"',
    "cr,threshold=8": '"cr,threshold=8"',
    "cost={kind: power}": '"cost={kind: power}"',
    "R&D|<a>^(b)": '"R&D|<a>^(b)"',
    "my runs\\": r'"my runs\\"',
    "%PATH%": "^%PATH^%",
    'name="a"': r'name=\^"a\^"',
    "": '""',
}


@pytest.mark.skipif(sys.platform == "win32", reason="it needs a POSIX shell")
def test_a_posix_shell_gives_back_each_word():
    words = [*FOR_CMD, "$HOME", "*"]
    line = shell_line([sys.executable, "-c", "import json, sys; print(json.dumps(sys.argv[1:]))", *words])
    assert json.loads(subprocess.check_output(line, shell=True)) == words


@pytest.mark.parametrize(("word", "quoted"), FOR_CMD.items())
def test_on_windows_a_word_is_quoted_for_cmd(word, quoted):
    assert shell_line(["peakshift", word], "win32") == f"peakshift {quoted}"
