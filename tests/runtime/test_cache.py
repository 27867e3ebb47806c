"""The folder of compiled programs is private, and of bounded size."""

import os
import time

from polopt.runtime import cache


def test_a_cache_that_others_may_write_to_is_skipped(tmp_path, monkeypatch):
    monkeypatch.setenv("POLOPT_CACHE_DIR", str(tmp_path / "cache"))
    warnings = []
    assert cache.cache_folder(warnings.append) == tmp_path / "cache"
    for place in (tmp_path / "cache", tmp_path):
        place.chmod(0o777)
        assert cache.cache_folder(warnings.append) is None and f"write to {place}," in warnings[-1]
        place.chmod(0o700)


def test_the_cache_drops_its_oldest_entries_and_nothing_else(tmp_path):
    names = [f"{'a' * 64}.trace", f"jit_f-{'b' * 64}-cache", f"{'c' * 64}.trace", "mine"]
    for age, name in enumerate(names):
        (tmp_path / name).write_bytes(bytes(100))
        os.utime(tmp_path / name, (time.time() - 1000 * age,) * 2)
    cache.prune(tmp_path, 150)
    assert {file.name for file in tmp_path.iterdir()} == {names[0], "mine"}
