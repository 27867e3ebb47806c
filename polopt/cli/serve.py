"""The helper's side of `helper.py`. It ends when its input does, or at the first error."""

import importlib
import pickle
import sys

from polopt.cli.helper import tune_collector


def serve(modules: list[str]) -> None:
    jobs, results, sys.stdout = sys.stdin.buffer, sys.stdout.buffer, sys.stderr
    tune_collector()
    for module in modules:
        importlib.import_module(module)
    while True:
        pickle.dump(pickle.load(jobs)(), results)
        results.flush()


if __name__ == "__main__":
    serve(sys.argv[1:])
