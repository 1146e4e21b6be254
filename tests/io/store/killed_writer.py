"""Write a result again and again, killing the writer one step later each time.

Usage: python -m tests.io.store.killed_writer FOLDER. Step N's remains are in FOLDER/first/N, for a first run,
and in FOLDER/again/N, for one that replaces FOLDER/old. The greatest N is the run that finished.
"""

import io
import os
import shutil
import signal
import sys
from itertools import count
from pathlib import Path

from tests.io.store.answers import answer
from tscm_spark import Result

CHANGES = ("open", "write", "flush", "mkdir", "unlink", "remove", "rmdir", "rename", "replace")


def die_at(step):
    """Send SIGKILL just before this process's step-th call that can change a file."""
    calls = count()

    def watch(frame, event, function):
        if event != "c_call" or function.__name__ not in CHANGES:
            return
        on_files = function.__module__ in ("posix", "io", "_io") or isinstance(function.__self__, io.IOBase)
        if on_files and next(calls) == step:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.setprofile(watch)


def write(result, path, step=None):
    """Write in a child process, and say whether it lived."""
    if (child := os.fork()) == 0:
        if step is not None:
            die_at(step)
        result.write(path, overwrite=True)
        os._exit(0)
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert code in (0, -signal.SIGKILL)
    return code == 0


if __name__ == "__main__":
    folder, new = Path(sys.argv[1]), Result(answer(mark="new"))
    Result(answer(mark="old")).write(folder / "old")
    for case in ("first", "again"):
        (folder / case).mkdir()
        for step in count():
            path = folder / case / str(step)
            if case == "again":
                shutil.copytree(folder / "old", path)
            if write(new, path, step):
                break
