"""The code on a page of the manual. As a script, this runs a page in the current folder with the installed command.

Further arguments name the languages to run.
"""

import re
import shlex
import subprocess
import sys
from pathlib import Path


def code_blocks(page, languages="python|sh|toml"):
    """What needs an account, or another environment, says so in its first line and is left out."""
    blocks = re.findall(rf"^```({languages})\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
    return [(language, code) for language, code in blocks if not code.startswith("# Needs")]


def commands(code):
    return [shlex.split(line, comments=True) for line in code.splitlines()]


if __name__ == "__main__":
    names = {}
    for language, code in code_blocks(Path(sys.argv[1]), "|".join(sys.argv[2:]) or "python|sh"):
        if language == "python":
            exec(code, names)
        else:
            for words in commands(code):
                subprocess.run(words, check=True)
