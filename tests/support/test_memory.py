"""The memory guard, on look-alikes of the kernel's cgroup files."""

import pytest

from qbeam.support import memory

MB = 10**6
V2 = "0::/slurm/job_7/step_0\n"
V1 = "5:cpu,cpuacct:/elsewhere\n4:memory:/slurm/job_7/step_0\n0::/\n"


@pytest.mark.parametrize(
    ("memberships", "files", "room"),
    [
        (V2, {"slurm/job_7/step_0/memory.max": 90 * MB}, 90),
        (V2, {"memory.max": 80 * MB}, 80),  # A container sees its own group as the root.
        (
            V2,
            {
                "slurm/memory.max": 500 * MB,
                "slurm/job_7/memory.max": 100 * MB,
                "slurm/job_7/memory.current": 70 * MB,
                "slurm/job_7/memory.stat": f"anon {60 * MB}\ninactive_file {10 * MB}",
                "slurm/job_7/step_0/memory.max": "max",
            },
            40,
        ),
        (
            V1,
            {
                "memory/memory.limit_in_bytes": 2**63 - 4096,
                "memory/slurm/job_7/memory.limit_in_bytes": 100 * MB,
                "memory/slurm/job_7/memory.usage_in_bytes": 90 * MB,
                "memory/slurm/job_7/memory.stat": f"total_active_file {20 * MB}",
                "memory/elsewhere/memory.limit_in_bytes": MB,
            },
            30,
        ),
    ],
)
def test_the_tightest_cgroup_counts(tmp_path, monkeypatch, memberships, files, room):
    for name, content in (files | {"cgroup": memberships.strip()}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    monkeypatch.setattr(memory, "_MEMBERSHIPS", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_CGROUP_MOUNT", tmp_path)
    assert memory.usable_bytes() == pytest.approx(0.8 * room * MB)


def test_a_system_without_cgroups_has_room(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_MEMBERSHIPS", tmp_path / "absent")
    assert memory.usable_bytes() > 0
