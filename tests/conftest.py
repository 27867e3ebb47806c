"""The tests run in float64, and share one folder of compiled programs between their processes."""

import os

import jax
import pytest

# Each worker has one core, and inherits this. The idle threads of one would spin on the other's.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
jax.config.update("jax_enable_x64", True)
# Most of the time goes on compiling. Subprocesses and notebooks still run optimized code.
jax.config.update("jax_disable_most_optimizations", True)


@pytest.fixture(scope="session", autouse=True)
def program_cache(tmp_path_factory):
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "programs"
    folder.mkdir(exist_ok=True)
    os.environ["POLOPT_CACHE_DIR"] = str(folder)
    jax.config.update("jax_compilation_cache_dir", str(folder))


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Run the command line in this process, from an empty folder."""
    import warnings

    from support import Run

    from polopt.app.main import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments, draws_all=True):
        monkeypatch.setattr("sys.argv", ["polopt", *map(str, arguments)])
        with warnings.catch_warnings(), pytest.raises(SystemExit) as stop:
            main()
        done = Run(stop.value.code or 0, *capsys.readouterr())
        # A figure that fails is only a warning, which would let a fault in drawing pass.
        assert not draws_all or "Could not draw" not in done.err
        return done

    return run


@pytest.fixture
def load(tmp_path):
    from polopt.formats.horns.read import load_feed

    def load(content, **options):
        path = tmp_path / "horn.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_feed(path, **options)

    return load
