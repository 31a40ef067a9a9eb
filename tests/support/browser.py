"""Debian's headless Chromium, and ways to read what the view has drawn."""

from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support.tools import require

PATIENCE_MS = 30_000

_QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]

_FIND_COLOUR = """(canvas, name) => {
  const hex = getComputedStyle(canvas).getPropertyValue(`--${name}`);
  const [red, green, blue] = hex.match(/\\w\\w/g).map((pair) => parseInt(pair, 16));
  const { data, width } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  let [count, x, y] = [0, 0, 0];
  let [left, top, right, bottom] = [Infinity, Infinity, 0, 0];
  for (let at = 0; at < data.length; at += 4) {
    if (data[at] !== red || data[at + 1] !== green || data[at + 2] !== blue) continue;
    if (data[at + 3] < 255) continue;
    const [column, row] = [(at / 4) % width, Math.floor(at / 4 / width)];
    [count, x, y] = [count + 1, x + column, y + row];
    [left, top] = [Math.min(left, column), Math.min(top, row)];
    [right, bottom] = [Math.max(right, column), row];
  }
  if (!count) return { count, centre: null, box: null };
  return { count, centre: [x / count, y / count], box: [left, top, right, bottom] };
}"""

_NOTE_TEXTS = """
  const proto = CanvasRenderingContext2D.prototype;
  const { reset, fillText } = proto;
  proto.reset = function () { this.canvas.texts = []; reset.call(this); };
  proto.fillText = function (text, ...at) {
    this.canvas.texts.push(text);
    fillText.call(this, text, ...at);
  };
"""


@contextmanager
def chromium():
    """While this is open its thread runs an event loop, so keep it to one test module."""
    [program] = require("chromium")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_QUIET)
        yield browser
        browser.close()


def errors_of(page):
    """A list that gathers the page's uncaught exceptions and console errors from now on."""
    errors = []
    page.on("pageerror", lambda error: errors.append(error.stack))
    page.on("console", lambda line: line.type == "error" and errors.append(line.text))
    return errors


def centre_of(page, colour, canvas="#map-fleet"):
    """The mean (x, y) of the canvas's pixels in a colour of theme.css, or None."""
    return page.locator(canvas).evaluate(_FIND_COLOUR, colour)["centre"]


def box_of(page, colour, canvas="#map-fleet"):
    """The left, top, right and bottom of those pixels, or None."""
    return page.locator(canvas).evaluate(_FIND_COLOUR, colour)["box"]


def note_texts(context):
    """Makes `texts_on` work in the pages that are opened from now on."""
    context.add_init_script(_NOTE_TEXTS)


def texts_on(page, canvas):
    """The texts in a canvas's present picture."""
    return page.locator(canvas).evaluate("(canvas) => canvas.texts ?? []")


def area_of(page, colour):
    """How many pixels of the fleet's canvas have a colour of theme.css."""
    return page.locator("#map-fleet").evaluate(_FIND_COLOUR, colour)["count"]


def until(page, probe):
    """The first truthy result of `probe()`."""
    for _ in range(PATIENCE_MS // 100):
        if result := probe():
            return result
        page.wait_for_timeout(100)
    raise AssertionError("the page never showed what was expected")
