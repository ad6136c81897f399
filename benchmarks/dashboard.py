"""Frame time and memory of the dashboard's live view, fed by a real sensor and server."""

import os
import tempfile
import time
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np
import psutil
import typer
from playwright.sync_api import Browser, CDPSession, Page

from benchmarks.support.browser import NO_BROWSER, chromium
from benchmarks.support.processes import Site

FRAME_LIMIT_MS = 16.0
GROWTH_LIMIT_MB = 1.0
PARTS = 6
WARM_UP_SECONDS = 15  # the window fills, and the scripts are compiled

# A canvas only records what a script draws. Reading a pixel back makes it rasterise, so that this is timed too.
# Work on messages that arrive between two frames counts towards the second.
_STOPWATCH = """
window.timed = [];
let current = { at: 0, ms: 0 };
const drawn = new Set();
const fillRect = CanvasRenderingContext2D.prototype.fillRect;
CanvasRenderingContext2D.prototype.fillRect = function (...box) {
  drawn.add(this);
  fillRect.apply(this, box);
};
const stopwatch = (work) => (argument) => {
  const started = performance.now();
  work(argument);
  for (const context of drawn) context.getImageData(0, 0, 1, 1);
  drawn.clear();
  current.ms += performance.now() - started;
};
const request = requestAnimationFrame;
window.requestAnimationFrame = (draw) => request((at) => {
  if (at !== current.at) {
    timed.push([current.ms, at - current.at]);
    current = { at, ms: 0 };
  }
  stopwatch(draw)(at);
});
const { set } = Object.getOwnPropertyDescriptor(WebSocket.prototype, "onmessage");
Object.defineProperty(WebSocket.prototype, "onmessage", { set(take) { set.call(this, take && stopwatch(take)); } });
"""


class Memory(NamedTuple):
    heap_mb: float  # scripts' objects and typed arrays, after a collection
    renderer_mb: float
    nodes: int


def _processes(browser: CDPSession, kind: str | None = None) -> list[psutil.Process]:
    found = browser.send("SystemInfo.getProcessInfo")["processInfo"]
    return [psutil.Process(each["id"]) for each in found if kind in (None, each["type"])]


def _cpu_seconds(browser: CDPSession) -> float:
    return sum(sum(process.cpu_times()[:2]) for process in _processes(browser))


def _memory(browser: CDPSession, page: CDPSession) -> Memory:
    page.send("HeapProfiler.collectGarbage")
    heap = page.send("Runtime.getHeapUsage")
    return Memory(
        (heap["usedSize"] + heap.get("backingStorageSize", 0)) / 1e6,
        max(process.memory_info().rss for process in _processes(browser, "renderer")) / 1e6,
        page.send("Memory.getDOMCounters")["nodes"],
    )


def _watch(browser: Browser, page: Page, seconds: float) -> bool:
    """Prints the figures, and returns whether they are within the limits."""
    whole, own = browser.new_browser_cdp_session(), page.context.new_cdp_session(page)
    frames: list[list[float]] = []
    memories, cpu, pictures = [_memory(whole, own)], 0.0, set()
    for _ in range(PARTS):
        page.evaluate("timed.length = 0")
        before = _cpu_seconds(whole)
        time.sleep(seconds / PARTS)
        frames += page.evaluate("timed.splice(0)")[1:]
        cpu += _cpu_seconds(whole) - before
        pictures.add(page.evaluate("document.querySelector('.plot canvas').toDataURL()"))
        memories.append(_memory(whole, own))
    if len(pictures) < PARTS:
        raise SystemExit("the traces stood still, so nothing was measured")
    work, intervals = np.transpose(frames)
    median, p99 = np.percentile(work, [50, 99])
    heap = [memory.heap_mb for memory in memories]
    growth = min(heap[-3:]) - min(heap[:3])  # a reading may catch a message or a spectrum half done
    print(f"{len(work)} frames, {1000 / intervals.mean():.1f} a second")
    print(f"scripts and rasterising, ms a frame: median {median:.1f}, 99th percentile {p99:.1f}, most {work.max():.1f}")
    print(f"CPU time of all browser processes, compositing included: {1000 * cpu / len(work):.1f} ms a frame")
    for name, values in zip(Memory._fields, zip(*memories, strict=True), strict=True):
        print(f"{name}: {' '.join(f'{value:.1f}' for value in values)}")
    return bool(p99 < FRAME_LIMIT_MS and growth < GROWTH_LIMIT_MB)


def main(
    seconds: Annotated[float, typer.Option(min=PARTS, help="How long to measure.")] = 120,
    channels: int = 64,
    rate: float = 500,
    speed: Annotated[float, typer.Option(help="Above 1, more signal passes through the page's memory.")] = 1,
    pixel_ratio: Annotated[float, typer.Option(help="2 is a high-density screen.")] = 1,
) -> None:
    """Exits 1 if the 99th percentile of frames takes 16 ms or more, or the heap grows by 1 MB or more."""
    with tempfile.TemporaryDirectory() as folder, Site(Path(folder)) as site, chromium() as browser:
        if browser is None:
            raise SystemExit(NO_BROWSER)
        server = site.server().ready()
        site.sensor(server.ws, "cap", "--channels", channels, "--rate", rate, "--speed", speed, "--profile=predictive")
        stream = server.stream("cap", state="live")
        page = browser.new_page(viewport={"width": 1920, "height": 1080}, device_scale_factor=pixel_ratio)
        page.add_init_script(f"{{{_STOPWATCH}}}")
        page.goto(f"{server.http}/#/streams/{stream['id']}")
        page.get_by_label("Low-pass").select_option(label="40 Hz")
        page.get_by_label("Notch").select_option(label="50 Hz")
        time.sleep(WARM_UP_SECONDS)
        print(f"{channels} channels at {rate:g} Hz, 1920 x 1080, Chromium {browser.version}, {os.cpu_count()} cores")
        if not _watch(browser, page, seconds):
            raise typer.Exit(1)


if __name__ == "__main__":
    typer.run(main)
