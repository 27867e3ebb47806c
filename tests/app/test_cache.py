"""The folder of compiled programs is private, and of bounded size."""

import os

from support import python

from polopt.app import runtime as cache


def test_a_cache_that_others_may_write_to_is_skipped(tmp_path, monkeypatch):
    monkeypatch.setenv("POLOPT_CACHE_DIR", str(tmp_path / "cache"))
    warnings = []
    assert cache.cache_folder(warnings.append) == tmp_path / "cache" / "programs"
    for place in (tmp_path / "cache", tmp_path):
        place.chmod(0o777)
        assert cache.cache_folder(warnings.append) is None and f"write to {place}," in warnings[-1]
        place.chmod(0o700)


def test_the_cache_drops_its_oldest_programs_and_nothing_else(tmp_path):
    (folder := tmp_path / "programs").mkdir(mode=0o700)
    (folder / "mine").write_bytes(bytes(100))
    code = (
        "import jax; from polopt.app import runtime; runtime.MAX_BYTES = 20_000; "
        "runtime.start(None, print); [jax.jit(lambda x: x**k)(2.0) for k in range(30)]"
    )
    assert python("-c", code, env=os.environ | {"POLOPT_CACHE_DIR": str(tmp_path)}).status == 0
    sizes = [file.stat().st_size for file in folder.glob("*-cache")]
    assert 1 < len(sizes) < 30 and sum(sizes) <= 20_000 and (folder / "mine").exists()
