from itertools import chain

import pytest

from tests.support.browser import chromium, errors_of, note_texts


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


@pytest.fixture
def excused():
    """The beginnings of console errors that a test causes on purpose."""
    return []


@pytest.fixture
def page(browser, excused):
    """A page whose test fails on any other console error or uncaught exception, in any tab."""
    errors = []
    with browser.new_context(viewport={"width": 1280, "height": 800}) as context:
        note_texts(context)
        context.on("page", lambda tab: errors.append(errors_of(tab)))
        yield context.new_page()
    assert [error for error in chain(*errors) if not error.startswith(tuple(excused))] == []
