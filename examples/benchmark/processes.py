"""Whole processes, from start to exit."""

import json
import tempfile
from collections.abc import Iterator
from contextlib import chdir
from pathlib import Path

import numpy as np
from cases import irregular_positions
from measure import Row, command

import qbeam


def commands() -> Iterator[Row]:
    """Whole processes, from start to exit."""
    aim = "--theta 18.247 --phi 18.247 --out result.json --cap"
    book = "codebook --array 16x16 --phases 2 --theta 2:50:2 --phi 0:351:9"
    lines = {
        "--help": "--help",
        "100×100, cap 1.5°": f"solve --array 100x100 {aim} 1.5",
        "320×320, cap 0.5°": f"solve --array 320x320 {aim} 0.5",
        "1000×1000, cap 0.15°": f"solve --array 1000x1000 {aim} 0.15",
        "10,000 at random in a plane": f"solve --layout flat.txt {aim} 1.5",
        "10,000 at random, 0.2 λ deep": f"solve --layout deep.txt {aim} 1.5",
        "1,000 beams of 16×16, one process": f"{book} --jobs 1 --out one",
        "1,000 beams of 16×16, two processes": f"{book} --jobs 2 --out two",
    }
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for name, height in (("flat", 0), ("deep", 0.2)):
            np.savetxt(
                f"{name}.txt", irregular_positions(10_000, height), header="x y z", comments=""
            )
        np.savetxt("warm.txt", irregular_positions(600, 0), header="x y z", comments="")
        command("solve --layout warm.txt")
        for name, line in lines.items():
            seconds, megabytes = command(line)
            row = {"command": name, "seconds": seconds, "peak MB": megabytes}
            if line.startswith("solve"):
                stored = json.loads(Path("result.json").read_text())
                row |= {"search s": stored["seconds"], "efficiency": stored["efficiency"]}
                row["rounding"] = qbeam.load("result.json").rounding.efficiency
            yield row
