import pytest

from tests.support.browser import chromium, errors_of

# What Chromium itself reports while a test has stopped the server on purpose.
CONNECTION_LOST = "Failed to load resource: net::ERR_CONNECTION_"


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


@pytest.fixture
def page(browser, request):
    """A page whose test fails on any console error or uncaught exception."""
    with browser.new_context(viewport={"width": 1280, "height": 800}) as context:
        opened = context.new_page()
        errors = errors_of(opened)
        yield opened
    if "reconnects" in request.node.name:
        errors = [error for error in errors if not error.startswith(CONNECTION_LOST)]
    assert errors == []
