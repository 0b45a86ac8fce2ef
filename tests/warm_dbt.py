"""Runs the real dbt launcher in a fork of a process that has imported dbt, which saves 2 s a run.

It serves the commands that tests run in their own process. Those run by `shell` start dbt as usual.
"""

import multiprocessing
import os
import runpy
import sys


def _launch(arguments, env, cwd, stdin, stdout):
    os.environ.clear()
    os.environ.update(env)
    os.chdir(cwd)
    for connection, descriptor in ((stdin, 0), (stdout, 1), (stdout, 2)):
        os.dup2(connection.fileno(), descriptor)
    sys.stdin = os.fdopen(0)
    sys.argv = arguments
    runpy.run_path(arguments[0], run_name="__main__")


class ForkedProcess:
    """As much of Popen as its callers use."""

    def __init__(self, args, env, cwd, **_):
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(["dbt.task.build", "dbt.cli.main"])
        their_input, our_input = context.Pipe(duplex=False)
        our_output, their_output = context.Pipe(duplex=False)
        self.args = args
        self.stdin = os.fdopen(os.dup(our_input.fileno()), "wb")
        self.stdout = os.fdopen(os.dup(our_output.fileno()), "rb")
        theirs = (args[2:], dict(env), cwd, their_input, their_output)
        self._process = context.Process(target=_launch, args=theirs)
        self._process.start()
        self.kill = self._process.kill
        for connection in (their_input, our_input, our_output, their_output):
            connection.close()

    @property
    def returncode(self):
        return self._process.exitcode

    def wait(self):
        self._process.join()
        return self.returncode

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stdin.close()
        self.stdout.close()
        self.wait()
