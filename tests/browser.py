"""A server on loopback and a browser on this machine, for tests, benchmarks and the screenshot."""

import contextlib
import json
import os
import re
import shutil
import subprocess
import sys
import threading
import time
import urllib.request
from pathlib import Path

import waitress

_NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome", "microsoft-edge", "msedge")
_PLACES = (
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    "/Applications/Microsoft Edge.app/Contents/MacOS/Microsoft Edge",
    "/Applications/Chromium.app/Contents/MacOS/Chromium",
    r"C:\Program Files\Google\Chrome\Application\chrome.exe",
    r"C:\Program Files (x86)\Microsoft\Edge\Application\msedge.exe",
)
_QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


def find_browser():
    found = [os.environ.get("SCANMAP_BROWSER"), *map(shutil.which, _NAMES), *_PLACES]
    return next((path for path in found if path and Path(path).exists()), None)


@contextlib.contextmanager
def launched(*flags):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=find_browser(), args=[*_QUIET, "--enable-unsafe-swiftshader", *flags]
        )
        yield browser
        browser.close()


@contextlib.contextmanager
def served(app):
    server = waitress.create_server(app, host="127.0.0.1", port=0, threads=16)
    threading.Thread(target=server.run, daemon=True).start()
    try:
        yield f"http://127.0.0.1:{server.effective_port}/"
    finally:
        server.task_dispatcher.shutdown(timeout=1)


class Tab:
    """One user's page. Keeps the console's errors and every URL asked for."""

    def __init__(self, browser, url, width=1366, height=768, **options):
        self.url, self.errors, self.requests = url, [], []
        self.page = page = browser.new_context(viewport={"width": width, "height": height}, **options).new_page()
        page.set_default_timeout(int(os.environ.get("SCANMAP_PATIENCE", 60)) * 1000)
        page.on("console", lambda message: message.type == "error" and self.errors.append(message.text))
        page.on("pageerror", lambda error: self.errors.append(f"{error} {error.stack}"))
        page.on("request", lambda request: self.requests.append(request.url))

    def open(self, path=""):
        self.page.goto(self.url + path)
        return self.settled()

    def leave(self):
        """Become a new user's page, though with the scripts already compiled, which halves the cost of opening it."""
        self.page.context.unroute_all()
        self.page.goto(self.url + "assets/icon.svg")  # storage can be cleared only from its own site
        self.page.evaluate("localStorage.clear(), sessionStorage.clear()")
        self.page.context.clear_cookies()
        self.page.mouse.move(0, 0)

    def settled(self):
        self.page.wait_for_function("() => document.body?.dataset.busy === 'false'", polling=25)
        self.page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done, 50)))")
        return self

    @contextlib.contextmanager
    def answered(self):
        """Wait until what the block asks for has been shown."""
        self.page.evaluate("document.body.dataset.busy = 'asked'")
        yield self.page
        self.settled()

    def choose(self, label, option, nth=0):
        with self.answered() as page:
            page.get_by_role("combobox", name=label, exact=True).nth(nth).click()
            page.get_by_role("listbox").get_by_role("option", name=option, exact=True).click()

    def point(self, label, option):
        """Choose from one of the menus of the Data page's table."""
        with self.answered() as page:
            menu = page.get_by_label(label, exact=True).and_(page.locator("select"))
            menu.select_option(menu.get_by_text(option, exact=True).last.get_attribute("value"))

    def slide(self, label, key="ArrowRight", times=1, nth=0):
        for _ in range(times):
            with self.answered() as page:
                page.get_by_role("slider", name=label).nth(nth).press(key)

    def press(self, name):
        with self.answered() as page:
            page.get_by_role("button", name=name, exact=True).first.click()

    def hover(self, map_id, area):
        """Rest the pointer on an area, by its position. The tip needs the map's labels, which come separately."""
        element = self.page.locator(f"#{map_id}")
        element.evaluate(
            "async map => void await (await import('/assets/fetching.js')).fetchOnce(map.layout.meta.labels)"
        )
        box = element.locator(".choroplethlocation").nth(area).bounding_box()
        self.page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, steps=2)
        self.page.wait_for_selector(f"#{map_id}-tip b")

    def text(self, selector):
        return self.page.inner_text(selector)


@contextlib.contextmanager
def command_server(*arguments, command=(sys.executable, "-m", "dashboard"), **options):
    """`scanmap` in a process of its own. Yields the process and the address that it printed."""
    words = [*command, *map(str, arguments), "--no-browser", "--port", "0"]
    process = subprocess.Popen(words, stderr=subprocess.PIPE, text=True, **options)
    try:
        yield process, next(line for line in process.stderr if line.startswith("scanmap is at")).split()[-1]
    finally:
        process.kill()
        process.communicate()


class Client:
    """A session that asks as the page does, with no browser."""

    def __init__(self, url):
        self.url, self.turn = url, 0
        self.opener = urllib.request.build_opener(urllib.request.HTTPCookieProcessor(), urllib.request.ProxyHandler({}))

    def fetch(self, path="", body=None, headers=None):
        with self.opener.open(urllib.request.Request(self.url + path, body, headers or {}), timeout=120) as response:
            return response.read()

    def wait_for_kernels(self):
        while b"true" in self.fetch("progress"):
            time.sleep(0.2)

    def upload(self, name, content):
        return json.loads(self.fetch(f"upload?name={name}", content))["key"]

    def ask(self, channel, query):
        self.turn += 1
        request = json.dumps({"query": query, "turn": self.turn, "tab": "one"}).encode()
        return json.loads(self.fetch(f"ask/{channel}", request, {"Content-Type": "application/json"}))

    def load(self, **files):
        """Uploads files and returns the name of their dataset."""
        keys = [self.upload(f"{name}.csv", content) for name, content in files.items()]
        return re.search(r'"data-loaded": "(\w+)"', json.dumps(self.ask("data", {"draft_files": json.dumps(keys)})))[1]
