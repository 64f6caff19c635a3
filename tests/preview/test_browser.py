import shutil
from html import escape
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile

from tests.jobs.support import noisy, save
from tests.numerics.stacks import volume, with_noise
from tests.preview.support import Page, preview

FLAGS = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)
NAME = "<img src=x onerror=\"document.title=1\"> & 'a'.ome.tif"
CHANNELS = ["</script><u>bright", '" onfocus="dim']


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("chromium is not on PATH")
    with playwright.sync_playwright() as driver:
        launched = driver.chromium.launch(executable_path=path, args=FLAGS.split())
        yield launched
        launched.close()


@pytest.fixture
def found():
    pixels = noisy(2, 192, 640)
    pixels[:, :, 320:] //= 4
    tifffile.imwrite(NAME, pixels, metadata={"axes": "CYX", "Channel": {"Name": ["a", "b"]}})
    description = tifffile.tiffcomment(NAME)
    for old, new in zip("ab", CHANNELS, strict=True):
        description = description.replace(f'Name="{old}"', f'Name="{escape(new)}"')
    tifffile.tiffcomment(NAME, description)
    return preview(NAME, "--preset", "balanced", "--sigma", "8")


@pytest.fixture
def page(browser, found):
    """The open page. It may neither complain nor ask for anything but itself."""
    context = browser.new_context(
        viewport={"width": 1280, "height": 900}, permissions=["clipboard-read", "clipboard-write"]
    )
    page, events, url = context.new_page(), [], Path(found["output"]).as_uri()
    page.on("request", lambda request: events.append(request.url[:5]))
    page.on("console", lambda message: events.append(message.text))
    page.on("pageerror", events.append)
    page.goto(url)
    yield page
    context.close()
    assert [event for event in events if event != "data:"] == ["file:"]


def test_keys_and_pointer_show_the_right_pixels_unsmoothed(page, found):
    stage = page.locator(".compare:visible").first

    def seen():
        """Below the labels, and above the handle."""
        return iio.imread(stage.screenshot())[40:340, :, 0]

    def doubled(alt, channel=0):
        return Page(found).pictures(alt)[channel].repeat(2, axis=0).repeat(2, axis=1)

    def assert_shows(picture, columns=slice(None)):
        shot = seen()[:, columns]  # A box between screen pixels is shot with one more row.
        assert any(np.array_equal(shot, picture[top : top + 300, columns]) for top in (39, 40))

    page.keyboard.press("f")
    assert_shows(doubled("After balanced"))
    page.keyboard.press("3")
    page.keyboard.press("c")
    assert_shows(doubled("After best", 1))
    page.keyboard.press("f")
    assert_shows(doubled("Before", 1))
    stage.click(position={"x": 96, "y": 200})
    assert_shows(doubled("Before", 1), slice(0, 90))
    assert_shows(doubled("After best", 1), slice(102, None))
    page.keyboard.press("ArrowRight")
    assert page.input_value("#split") == "30"

    ranges = page.locator("figure:has(.compare) figcaption:visible")
    assert len(set(ranges.all_inner_texts())) == 1
    page.keyboard.press("s")
    assert len(set(ranges.all_inner_texts())) > 1
    page.keyboard.press("e")
    assert stage.bounding_box()["width"] == 768


def test_names_stay_text_the_command_is_copied_and_a_phone_fits(page, found):
    assert (page.inner_text("h1"), page.title()) == (NAME, f"Preview of {NAME}")
    assert page.locator("[name=view] + span").all_inner_texts() == CHANNELS
    assert page.locator("u, [onerror], [onfocus]").count() == 0

    page.set_viewport_size({"width": 360, "height": 740})
    page.click("[data-row=paper]")
    page.click("#copy")
    page.get_by_text("Copied").wait_for()
    assert page.evaluate("navigator.clipboard.readText()") == found["presets"]["paper"]["command"]
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_click_on_its_row_chooses_the_advised_job(browser):
    found = preview(save("in.zarr", with_noise(volume(10, 64, 64)), dimension_names=tuple("zyx")))
    with browser.new_page() as page:
        page.goto(Path(found["output"]).as_uri())
        page.click('[data-row="fast along z"]')
        assert page.inner_text(".command code:visible") == found["along"]["command"]
