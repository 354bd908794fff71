"""report.html in a real browser, with no network."""

import shutil

import numpy as np
import pytest

import bandshare

HOSTILE = "</script><img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("chromium is not on PATH; see scripts/install-chromium.sh")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium)


@pytest.fixture
def show(browser, tmp_path):
    """Open a plan's report. Any script error, dialog or request fails the test."""
    page, faults = browser.new_page(offline=True, viewport={"width": 1280, "height": 900}), []
    page.set_default_timeout(120_000)
    page.on("pageerror", faults.append)
    page.on("dialog", lambda dialog: (faults.append(dialog), dialog.dismiss()))
    page.on("request", lambda request: request.is_navigation_request() or faults.append(request))

    def open_report(plan):
        plan.save(tmp_path)
        page.goto((tmp_path / "report.html").as_uri())
        return page

    yield open_report
    page.close()
    assert faults == []


def place_of(page, site):
    box = page.locator("canvas").bounding_box()
    left, top = page.evaluate("(site) => [screenX(siteX[site]), screenY(siteY[site])]", site)
    return box["x"] + left, box["y"] + top


def colour_at(page, site):
    return page.evaluate(
        """async (site) => {
            await new Promise(requestAnimationFrame);
            const pixel = pen.getImageData(screenX(siteX[site]), screenY(siteY[site]), 1, 1).data;
            const parts = [...pixel.slice(0, 3)].map((part) => part.toString(16).padStart(2, "0"));
            return "#" + parts.join("");
        }""",
        site,
    )


def test_the_map_shows_filters_and_describes_its_sites(show, at):
    sites = [at(0, id=HOSTILE, allowed=1), at(2000, id="b", allowed=2), at(1000, 1000, id="c")]
    radar = [at(1000, 800, name=HOSTILE)]
    page = show(
        bandshare.plan(sites, range=100, band="3550-3570/10", incumbents=radar, protect=400)
    )
    assert "2 of 3" in page.inner_text(".facts")
    assert [colour_at(page, site) for site in range(3)] == ["#0f72b4", "#0f72b4", "#b0489a"]
    page.mouse.move(*place_of(page, 0))
    assert page.inner_text("#tip").splitlines()[::2] == [
        HOSTILE,
        "Channel 1: 3550-3560 MHz · 100 m",
    ]
    left, top = place_of(page, 2)
    page.mouse.move(left, top + 40)
    assert "Protected: whole band" in page.inner_text("#tip")
    page.click("#use button:nth-child(2)")
    assert [colour_at(page, site) for site in range(2)] == ["#c3cad1", "#0f72b4"]
    page.fill("#find input", "b")
    page.keyboard.press("Enter")
    assert page.inner_text("#tip").startswith("b\n")
    assert not page.is_checked("#streets")


def test_a_crowded_map_pans_and_zooms(show):
    east, north = np.random.default_rng(0).uniform(-1, 1, (2, 8000))
    sites = {"lat": north, "lon": np.where(east < 0, 180 + east, east - 180)}
    page = show(bandshare.plan(sites, range=1, solver=lambda _: {"channels": [[0]] * 8000}))
    site = int(np.hypot(east, north).argmin())
    before = place_of(page, site)
    box = page.locator("canvas").bounding_box()
    assert before[0] == pytest.approx(box["x"] + box["width"] / 2, abs=15)  # whole, across 180°
    page.mouse.move(*before)
    page.mouse.down()
    page.mouse.move(before[0] + 100, before[1] + 50)
    page.mouse.up()
    assert np.subtract(place_of(page, site), before) == pytest.approx([100, 50], abs=1)
    assert colour_at(page, site) == "#0f72b4"
    scale = page.evaluate("view.scale")
    page.click("#zoom-in")
    assert page.evaluate("view.scale") == 2 * scale
