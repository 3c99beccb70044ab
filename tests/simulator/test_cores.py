import os

import pytest

from simulator.runtime.cores import check_memory
from simulator.runtime.runner import Threads

V1 = {"cpu/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("groups", "files", "threads"),
    [
        ("0::/", {"cpu.max": "250000 100000\n"}, 3),
        ("0::/", {"cpu.max": "max 100000\n"}, 64),
        ("0::/", {"cpu.max": "9900000 100000\n"}, 64),
        ("0::/job/step", {"job/cpu.max": "400000 100000", "job/step/cpu.max": "max 100000"}, 4),
        ("3:cpuset:/\n2:cpu,cpuacct:/docker/a", {**V1, "cpu/cpu.cfs_quota_us": "50000\n"}, 1),
        ("1:cpu:/", {**V1, "cpu/cpu.cfs_quota_us": "-1\n"}, 64),
        (None, {}, 64),
    ],
)
def test_the_default_threads_keep_to_a_containers_quota(
    tmp_path, monkeypatch, groups, files, threads
):
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (texts | ({"proc/self/cgroup": groups} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr("simulator.runtime.cores._ROOT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert Threads().threads == threads


def test_memory_is_checked_against_the_machine_and_its_container(tmp_path, monkeypatch):
    monkeypatch.setattr("simulator.runtime.cores._ROOT", tmp_path)
    with pytest.raises(MemoryError, match="cannot get; ask less"):
        check_memory(2**60, "they", "ask less")
    for name, text, free in (
        ("proc/meminfo", "MemAvailable: 2000000 kB\nSwapFree: 0 kB\nHugePages_Free: 0\n", 2),
        ("proc/self/cgroup", "0::/", 2),
        ("sys/fs/cgroup/memory.max", "1000000000\n", 1),
    ):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
        check_memory(10**6, "they", "ask less")
        with pytest.raises(MemoryError, match=f"need about 3 GB of memory, and {free} GB is free"):
            check_memory(3 * 10**9, "they", "ask less")
