"""Driving the board's page in a browser, as a planner does."""

import shutil
import subprocess
import tempfile
import time
from contextlib import contextmanager

LAPTOP = {"width": 1366, "height": 768}
_PATIENCE = 240_000  # milliseconds; the first use of the solver compiles it

_BAR_PLACE = """([order, step]) => {
    const doc = Bokeh.documents[0];
    const view = Bokeh.index.find_one(doc.get_model_by_name("gantt"));
    const bars = doc.get_model_by_name("gantt bars").data;
    const at = bars.order.findIndex((own, index) => own == order && bars.step[index] == step);
    const box = view.el.getBoundingClientRect();
    const {x_scale, y_scale} = view.frame;
    return {
        x: box.left + x_scale.compute((bars.start[at] + bars.end[at]) / 2),
        y: box.top + y_scale.compute(bars.row[at]),
        row_height: y_scale.compute(1) - y_scale.compute(0),
    };
}"""


def chromium_path():
    return shutil.which("chromium") or shutil.which("chromium-browser")


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium_path(), args=["--disable-quic"])


def firefox_path():
    return shutil.which("firefox-esr") or shutil.which("firefox")


@contextmanager
def firefox():
    """The ordinary Firefox, which Playwright drives over WebDriver BiDi."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.firefox.launch(channel="moz-firefox", executable_path=firefox_path())


@contextmanager
def board_command(*words, **how):
    """Yields the process, the board's address, and a function that reads its standard error."""
    with (
        tempfile.TemporaryFile("a+") as log,
        subprocess.Popen(words, stdout=subprocess.PIPE, stderr=log, text=True, **how) as process,
    ):

        def said():
            log.seek(0)
            return log.read()

        try:
            line = process.stdout.readline()
            assert line, said()
            yield process, line.split()[-1], said
        finally:
            process.kill()


def progress_by(draft, now):
    """A progress file of a plant that has kept to the draft's plan."""
    times = ["setup_start", "start", "end", "transfer", "free"]
    rows = draft.solution.schedule.query("setup_start <= @now")[["order", "step", "unit", *times]]
    return rows.assign(**rows[times].where(rows[times] <= now)).to_csv(index=False).encode()


def until(condition, seconds=_PATIENCE / 1000):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return found


class Planner:
    """`trouble` collects errors, dialogs and requests that leave the board."""

    def __init__(self, browser, url, size=LAPTOP):
        self.page = page = browser.new_context(viewport=size).new_page()
        self.is_firefox = browser.browser_type.name == "firefox"
        self.trouble = trouble = []
        own = (url.partition("?")[0], "data:", "blob:")
        page.set_default_timeout(_PATIENCE)
        page.on("console", lambda line: line.type == "error" and trouble.append(line.text))
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("dialog", lambda dialog: trouble.append(dialog))
        page.on("request", lambda sent: sent.url.startswith(own) or trouble.append(sent.url))
        page.goto(url)

    def enter_frame(self, selector):
        """From here on, the board is the one in this frame. The mouse cannot be used in it."""
        self.page = self.page.wait_for_selector(selector).content_frame()
        self.page.wait_for_selector(".message", timeout=_PATIENCE)

    def text(self, panel):
        return self.page.locator(f".{panel} .bk-clearfix").first.inner_text()

    def sees(self, words, panel="message"):
        self.page.locator(f".{panel} .bk-clearfix", has_text=words).first.wait_for()
        return self.text(panel)

    def sees_risk(self):
        self.sees("Expected:", "figures")

    def tab(self, title):
        self.page.locator(".bk-tab", has_text=title).click()

    def press(self, label):
        self.page.get_by_role("button", name=label, exact=True).first.click()

    def fill(self, **fields):
        """By the class of each field, with underscores for its hyphens."""
        for name, value in fields.items():
            control = self.page.locator(f".{name.replace('_', '-')}").locator("input, select")
            if name.endswith("_file") and self.is_firefox:
                # Driven by a program, it opens each field's file dialog only once.
                control.set_input_files(value)
            elif name.endswith("_file"):
                with self.page.expect_file_chooser() as chooser:
                    control.click()
                chooser.value.set_files(value)
            elif control.evaluate("control => control.tagName") == "SELECT":
                control.select_option(value)
            else:
                self.type(name, value, then="Tab")

    def type(self, name, text, then):
        """Key by key, as Firefox reports no change of a field that Playwright fills at once."""
        control = self.page.locator(f".{name.replace('_', '-')} input")
        control.clear()
        control.press_sequentially(text)
        control.press(then)

    def source(self, name):
        script = """name => Object.fromEntries(
            Object.entries(Bokeh.documents[0].get_model_by_name(name).data)
                .map(([key, column]) => [key, Array.from(column)]))"""
        return self.page.evaluate(script, name)

    def place(self, order, step):
        return self.page.evaluate(_BAR_PLACE, [order, step])

    def pick(self, order, step):
        at = self.place(order, step)
        self.page.mouse.click(at["x"], at["y"])

        def picked():
            bar = self.source("gantt step")
            return bar["order"][:1], bar["step"][:1]

        until(lambda: picked() == ([order], [step]))
        self.sees(order, "route")

    def drag(self, order, step, pixels=0, rows=0, drop=True):
        at, mouse = self.place(order, step), self.page.mouse
        mouse.move(at["x"], at["y"])
        mouse.down()
        x = max(1, at["x"] + pixels)  # Firefox keeps the pointer in the window.
        mouse.move(x, at["y"] + rows * at["row_height"], steps=4)
        if drop:
            mouse.up()
