"""Calls functions in another process: on fewer cores, with an empty cache, or under the release.

The process reads a module, a function and arguments, and writes the result, both by `pickle`.
"""

import importlib
import os
import pickle
import subprocess
import sys


class Worker:
    """`python` is another installation's. `cores` are the numbers of processors (Linux)."""

    def __init__(self, python=None, cores=(), **settings):
        environment = {k: v for k, v in (os.environ | settings).items() if v is not None}
        if python:
            environment.pop("PYTHONPATH", None)
        command = [python or sys.executable, __file__, *map(str, cores)]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._process = subprocess.Popen(command, env=environment, **pipes)

    def __call__(self, function, *arguments):
        pickle.dump((function.__module__, function.__name__, arguments), self._process.stdin)
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.communicate()


def _serve():
    if sys.argv[1:]:
        os.sched_setaffinity(0, map(int, sys.argv[1:]))
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    while sys.stdin.buffer.peek(1):
        module, name, arguments = pickle.load(sys.stdin.buffer)
        pickle.dump(getattr(importlib.import_module(module), name)(*arguments), answers)
        answers.flush()


if __name__ == "__main__":
    _serve()
