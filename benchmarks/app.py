"""How long the app takes from a slider's move to the new R0, in headless Chromium."""

import re
import shutil
import signal
import statistics
import subprocess
import sys
import time
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


def seconds_per_move(page: Page) -> list[float]:
    """The pauses differ, so that moves come both during and after the work that the last one started."""
    slider, seconds = page.locator(".parameter").first.get_by_role("slider"), []
    for pause in (0.1, 0.5, 1, 2) * 3:
        time.sleep(pause)
        before, began = page.locator(".r0").text_content(), time.perf_counter()
        slider.press("ArrowRight")
        page.wait_for_function("before => document.querySelector('.r0').textContent != before", arg=before)
        seconds.append(time.perf_counter() - began)
    return seconds


def visit(page: Page, scenario: str) -> None:
    command = [str(Path(sys.executable).parent / "epipatch"), "app", scenario, "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as app:
        try:
            page.goto(re.search(r"http://[\d.:]+\d", app.stdout.readline())[0])
            page.get_by_text("The band is of").wait_for(timeout=120_000)
            for state in ("paused", "playing"):
                if state == "playing":
                    page.get_by_role("button", name="Play").click()
                seconds = seconds_per_move(page)
                print(f"{scenario}, {state}: median {statistics.median(seconds):.2f} s, at most {max(seconds):.2f} s")
        finally:
            app.send_signal(signal.SIGINT)


def main() -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        for scenario in ("two-towns", "million", "grid"):
            visit(browser.new_page(), scenario)


if __name__ == "__main__":
    main()
