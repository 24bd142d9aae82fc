"""Pages opened from a file in headless Chromium, with the network off."""

import shutil
from contextlib import contextmanager

import numpy as np
import pytest
from scenes import NAME, walled_plan

from dbs_gym import Battery, Sensing, Settings
from dbs_gym.evaluation.animation import animate

FLAGS = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"
)
PHONE, DESKTOP = 390, 1100
TO_PIXELS = """(map, [x, y]) => {
    const box = map.getBoundingClientRect(), {xaxis, yaxis} = map._fullLayout;
    return [box.x + xaxis._offset + xaxis.l2p(x), box.y + yaxis._offset + yaxis.l2p(y)];
}"""
STACKED = """() => {
    const titles = [...document.querySelectorAll("#narrow .annotation")];
    const [upper, lower] = titles.map(a => a.getBoundingClientRect());
    return lower?.top > upper?.top + 100 && lower.right <= innerWidth;
}"""


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("there is no chromium on the PATH")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=[*FLAGS.split(), "--disable-sync"])


@contextmanager
def opened(browser, path, width):
    """Nothing may go wrong on the page, and it may ask for no other file."""
    faults = []
    with browser.new_context(offline=True, viewport={"width": width, "height": 800}) as context:
        page = context.new_page()
        page.set_default_timeout(60_000)
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on(
            "request",
            lambda asked: asked.url.startswith((path.as_uri(), "data:")) or faults.append(asked.url),
        )
        page.goto(path.as_uri())
        page.locator("#solid canvas").first.wait_for()
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert not page.locator(".no-webgl:visible").count()
        yield page
    assert not faults, faults


def point_at(page, figure, xy, words):
    """The label that comes up, once it has these words."""
    figure.scroll_into_view_if_needed()
    page.mouse.move(*figure.evaluate(TO_PIXELS, list(map(float, xy))))
    label = figure.locator(".hovertext", has_text=words)
    label.wait_for()
    return label.text_content()


def choose(figure, layer):
    figure.locator(".updatemenu-button", has_text=layer).click()


def test_a_plan_on_a_phone(browser, tmp_path):
    plan = walled_plan()
    plan.save_page(tmp_path / "plan.html")
    with opened(browser, tmp_path / "plan.html", PHONE) as page:
        figure, users = page.locator("#map"), plan.state.users
        assert page.locator("h1").text_content() == f"{NAME}: 3 drones for 4 users in {NAME}.csv"
        assert f"{plan.result.rate[0] / 1e6:.1f} Mbit/s from drone 0" in point_at(
            page, figure, users[0], "user 0"
        )
        assert "x: 1060.00" in point_at(page, figure, plan.state.drones[0, :2], "altitude: 60.0 m")
        choose(figure, "SINR")
        figure.locator(".heatmaplayer image").wait_for()
        choose(figure, "unserved")
        figure.locator(".heatmaplayer image").wait_for(state="detached")
        for user, reason in ((1, "too much interference"), (2, "not covered"), (3, "station full")):
            assert reason in point_at(page, figure, users[user], f"user {user}")
        assert page.locator("#solid .legendtext", has_text="buildings").count() == 1


def test_an_episode_side_by_side(browser, tmp_path):
    class Eastward:
        def reset(self, seed):
            pass

        def act(self, state):
            return np.array([[0.05, 0, 0]])

    Eastward.__name__ = NAME
    users = [(0, 0), (500, 400)]
    settings = Settings(crowd=users, n_drones=1, start="gbs", sensing=Sensing(), battery=Battery())
    animate([Eastward(), "hover"], tmp_path / "episode.html", 0, 32, settings)
    with opened(browser, tmp_path / "episode.html", DESKTOP) as page:
        figure = page.locator("#wide")
        titles = figure.locator(".annotation-text", has_text="served")
        assert titles.first.text_content().startswith(NAME) and titles.last.text_content().startswith("hover")
        assert titles.first.bounding_box()["y"] == titles.last.bounding_box()["y"]
        assert page.locator("#chart-0 .legendtext").first.text_content() == NAME
        assert page.locator("#solid .updatemenu-header").text_content() == NAME

        rail = figure.locator(".slider-rail-touch-rect").bounding_box()
        page.mouse.move(rail["x"] + 10, rail["y"] + 10)
        page.mouse.down()
        page.mouse.move(rail["x"] + rail["width"], rail["y"] + 10, steps=4)
        page.mouse.up()
        figure.locator(".slider-label", has_text="at 2:08 min").wait_for()
        figure.locator(".annotation-text", has_text="0 · 92%").first.wait_for()
        x, y = (float(cell) for cell in page.locator("td").all_text_contents()[1:3])
        assert "charge: 92%" in point_at(page, figure, (x, y), "drone 0")
        choose(figure, "seen")
        figure.locator(".legendtext", has_text="known position").wait_for()

        page.set_viewport_size({"width": PHONE, "height": 800})
        page.wait_for_function(STACKED)
        assert not figure.is_visible()
