import numpy as np
import pytest

from dsm.region.figure import Layer, region_figure, region_html

MARKUP = '<a href="https://example.invalid">x</a> & </script>'


def front(count, groups):
    points = np.random.default_rng(0).uniform(0.1, 1, (count, groups))
    return 10 * points / np.linalg.norm(points, axis=1, keepdims=True)


def labels(groups):
    return [f"Group {group}" for group in range(groups)]


def test_the_curve_passes_only_through_non_dominated_points_in_order():
    line, markers = region_figure([Layer("a", np.array([[3, 1], [1, 1], [1, 3], [2, 2]]))], labels(2)).data
    assert (line.x, line.y) == ((1, 2, 3), (3, 2, 1))
    assert len(markers.x) == 4


def test_the_surface_has_every_point_of_the_front_as_a_corner():
    mesh, markers = region_figure([Layer("a", front(20, 3))], labels(3)).data
    assert {*mesh.i, *mesh.j, *mesh.k} == set(range(20))
    assert markers.type == "scatter3d"


@pytest.mark.parametrize("groups", [1, 2, 3, 4, 25])
def test_degenerate_layers_are_drawn_as_bare_points(groups):
    in_a_row = np.linspace(np.eye(groups)[0], np.eye(groups)[-1], 4) + 1
    for points in (np.zeros((3, groups)), np.ones((1, groups)), in_a_row):
        figure = region_figure([Layer("empty", np.zeros((0, groups))), Layer("a", points)], labels(groups))
        assert [trace.name for trace in figure.data if "markers" in trace.mode] == ["a"]


@pytest.mark.parametrize("groups", [1, 2, 3, 4])
def test_text_is_escaped_and_axes_have_units(groups):
    figure = region_figure([Layer(MARKUP, front(1, groups), hover=[MARKUP])], [MARKUP] * groups).to_dict()
    assert "<a " not in str(figure) and "&lt;a " in str(figure)
    assert "Mbit/s" in str(figure["layout"])


@pytest.fixture(scope="module")
def browser(chromium):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.mark.parametrize("groups", [1, 5])
def test_in_a_browser_a_click_names_the_point_and_nothing_is_fetched(browser, tmp_path, groups):
    path = tmp_path / "region.html"
    layers = [Layer(MARKUP, front(3, groups) * [[1], [0.8], [0.6]], ids=np.array([70, 80, 90]))]
    path.write_text(region_html(layers, labels(groups), MARKUP), encoding="utf-8")
    page, requested = browser.new_page(offline=True), []
    page.on("request", lambda request: requested.append(request.url))
    page.goto(path.as_uri())
    box = page.locator(".scatterlayer .point").last.bounding_box()
    page.evaluate("region.on('plotly_click', event => { window.clicked = event.points[0].customdata }) && null")
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    assert page.wait_for_function("window.clicked").json_value() == 90
    assert requested == [path.as_uri()]
    assert page.locator("h1").text_content() == page.locator(".legendtext").text_content() == MARKUP
    assert page.locator(".modebar-btn").count() > 0
    assert page.locator('.modebar-btn[data-title*="Share"]').count() == 0
