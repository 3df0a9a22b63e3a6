"""Run steps through `processing.run`, and print what each cost.

It is run by its path, with some checkout on the Python path, so that it can watch an older release too. It reads a JSON
list of (name, algorithm, parameters), in which "$name" stands for the output of an earlier step.
"""

from __future__ import annotations

import json
import sys
import threading
import time
from pathlib import Path
from typing import Any

from tools.headless import run, start_qgis

_BEAT_S = 0.02


def _memory_mb(key: str) -> float:
    """From Linux's own count: `getrusage` would carry over the peak of the parent process."""
    return int(Path("/proc/self/status").read_text().split(f"{key}:")[1].split()[0]) / 1024


def _longest_gap(times: list[float]) -> float:
    return max((after - before for before, after in zip(times, times[1:])), default=0.0)


def watched(algorithm: str, parameters: dict[str, Any]) -> tuple[Any, dict[str, float]]:
    """The output, and its costs.

    `wait` is the longest time in which a cancel would have gone unseen. `held` is the longest in which no other Python
    thread could run, which is how long an algorithm in the background can stall the desktop.
    """
    from qgis.core import QgsProcessingFeedback

    class Watch(QgsProcessingFeedback):
        def isCanceled(self) -> bool:
            asked.append(time.perf_counter())
            return False

    def beat() -> None:
        while not done.wait(_BEAT_S):
            beats.append(time.perf_counter())

    asked, beats, done, cpu_s = [time.perf_counter()], [time.perf_counter()], threading.Event(), time.process_time()
    threading.Thread(target=beat, daemon=True).start()
    output = run(algorithm, Watch(), **parameters).get("OUTPUT")
    done.set()
    costs = {"seconds": time.perf_counter() - asked[0], "cpu_s": time.process_time() - cpu_s}
    return output, {**costs, "wait": _longest_gap(asked), "held": _longest_gap(beats)}


def main() -> None:
    start_qgis()
    outputs: dict[str, Any] = {}
    idle_mb, costs = _memory_mb("VmRSS"), {}
    for name, algorithm, parameters in json.load(sys.stdin):
        filled = {key: outputs.get(str(value), value) for key, value in parameters.items()}
        outputs[f"${name}"], costs[name] = watched(algorithm, filled)
        costs[name]["memory_mb"] = _memory_mb("VmHWM") - idle_mb
    print(json.dumps(costs))


if __name__ == "__main__":
    main()
