"""The helper's side of `helper.py`. It ends when its input does, or at the first error."""

import importlib
import pickle
import sys

from polopt.cli.helper import keep_imports, tune_memory


def serve(modules: list[str]) -> None:
    # With PYTHONUNBUFFERED, a signal such as Ctrl-Z's would cut a write to `stdout.buffer` short.
    jobs, results = sys.stdin.buffer, open(sys.stdout.fileno(), "wb")  # noqa: SIM115
    sys.stdout = sys.stderr
    tune_memory()
    for module in modules:
        importlib.import_module(module)
    from polopt.core.memory import remembering

    keep_imports()
    with remembering():
        while True:
            pickle.dump(pickle.load(jobs)(), results)
            results.flush()


if __name__ == "__main__":
    serve(sys.argv[1:])
