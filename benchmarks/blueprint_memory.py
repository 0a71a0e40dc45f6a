"""The peak memory of a preset that starts, trains, writes a checkpoint and resumes from it."""

import json
import subprocess
import sys
import tempfile
import time

import psutil
from absl import app, flags

from open_spiel_dls.runtime.memory import format_bytes

PRESET = flags.DEFINE_string("preset", "paper", "The preset of `dls train`.")
ITERATIONS = flags.DEFINE_integer("iterations", 2_000, "Iterations of the first run.")
RESUME = flags.DEFINE_bool("resume", True, "Also resume, which doubles the time.")
FOLDER = flags.DEFINE_string("folder", None, "A place with 25 GB of free disk; by default /tmp.")


def watch(command: list[str]) -> tuple[dict, int]:
    """Its JSON, and its peak memory. Pages of a mapped file are only cache, and do not count."""
    peak = 0
    with psutil.Popen(command, stdout=subprocess.PIPE) as process:
        while process.poll() is None:
            memory = process.memory_info()
            peak = max(peak, memory.rss - getattr(memory, "shared", 0))
            time.sleep(0.05)
        if process.returncode:
            sys.exit(process.returncode)
        return json.load(process.stdout), peak


def main(_: list[str]) -> None:
    with tempfile.TemporaryDirectory(dir=FOLDER.value) as folder:
        command = [sys.executable, "-m", "open_spiel_dls", "train", "--json", "--blueprint_only"]
        command += [f"--preset={PRESET.value}", f"--output_dir={folder}"]
        runs = [("start", ITERATIONS.value), ("resume", ITERATIONS.value + 100)]
        for name, iterations in runs[: 1 + RESUME.value]:
            fields, peak = watch([*command, f"--iterations={iterations}"])
            print(
                f"{name}: {fields['iterations']:,} iterations, buckets {fields['buckets']}, "
                f"{60 * fields['core_hours']:.1f} core-minutes so far, peak {format_bytes(peak)}, "
                f"estimated {format_bytes(fields['estimated_bytes'])}",
                flush=True,
            )


if __name__ == "__main__":
    app.run(main)
