"""The helper's side of `helper.py`. It ends when its input does, or at the first error."""

import gc
import importlib
import pickle
import sys


def serve(modules: list[str]) -> None:
    jobs, results, sys.stdout = sys.stdin.buffer, sys.stdout.buffer, sys.stderr
    gc.disable()
    for module in modules:
        importlib.import_module(module)
    gc.freeze()
    gc.enable()
    while True:
        pickle.dump(pickle.load(jobs)(), results)
        results.flush()


if __name__ == "__main__":
    serve(sys.argv[1:])
