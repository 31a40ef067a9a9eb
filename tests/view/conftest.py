import pytest

from tests.support.browser import chromium, errors_of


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
    """A page whose test fails on any other console error, or uncaught exception."""
    with browser.new_context(viewport={"width": 1280, "height": 800}) as context:
        opened = context.new_page()
        errors = errors_of(opened)
        yield opened
    assert [error for error in errors if not error.startswith(tuple(excused))] == []
