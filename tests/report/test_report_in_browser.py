"""The report in Chromium: literal text, no request, and no sideways scroll on a phone."""

import os
import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from report_browser import Browser

from qarima import QARIMA, evaluate, load_dataset
from qarima.report import write_report

NAME = "<b>x</b>"
REGRESSOR = '<img src="/regressor.png">' + "long" * 30
COMMAND = "qarima forecast '<script>document.title = 1</script>' " + "deep/" * 40


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    executable = shutil.which("chromium")
    if executable is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("chromium is not on PATH. Install it.")
    browser = Browser(executable, tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()


@pytest.fixture(scope="module")
def site(browser, tmp_path_factory):
    """The address of both kinds of report, and the paths that its server is asked for."""
    folder, y = tmp_path_factory.mktemp("site"), load_dataset("woolyarn").rename(NAME)
    x = {REGRESSOR: np.random.default_rng(0).normal(size=len(y))}
    result = evaluate(y, QARIMA(shots=4096), test=8, X=x, rolling=True, baselines=["seasonal_naive"], candidates=True)
    write_report(result, folder / "evaluation.html", command=COMMAND)
    write_report(result.model, folder / "forecast.html", X={REGRESSOR: np.zeros(12)}, command=COMMAND)
    asked = []

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            asked.append(self.path)

        def end_headers(self):
            self.send_header("Cache-Control", "no-store")
            super().end_headers()

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", asked
        server.shutdown()


@pytest.mark.slow
def test_both_pages_at_desktop_and_phone_widths(browser, site):
    """One test, so that parallel runs start one browser."""
    address, asked = site
    for kind, width in [(kind, width) for kind in ("forecast", "evaluation") for width in (1280, 375)]:
        asked.clear()
        browser.open(f"{address}/{kind}.html", width)

        heading = f"{kind.capitalize()} of {NAME}"
        assert browser.evaluate("[document.title, document.querySelector('h1').innerText]") == [heading] * 2
        assert browser.evaluate("document.querySelectorAll('b, script, img:not([src^=data])').length") == 0
        text = browser.evaluate("document.body.innerText")
        assert REGRESSOR in text and COMMAND in text

        assert browser.evaluate("innerWidth") == width
        assert browser.evaluate("document.documentElement.scrollWidth - document.documentElement.clientWidth") == 0
        # A picture that failed to load has no natural width, and one shrunk too far cannot be read.
        sizes = browser.evaluate("[...document.images].map(image => [image.width, image.naturalWidth])")
        assert len(sizes) >= 8 and all(natural and shown >= 0.8 * natural for shown, natural in sizes)

        requests = [event["request"]["url"] for event in browser.events("Network.requestWillBeSent")]
        assert [url for url in requests if not url.startswith("data:")] == [f"{address}/{kind}.html"]
        assert asked == [f"/{kind}.html"]
        assert browser.events("Log.entryAdded") == []  # Where a request that the policy blocked would show.
