"""Steps that the browser tests share."""


def log_in(page, address, user, password):
    page.goto(address)
    page.get_by_label("Username").fill(user)
    page.get_by_label("Password").fill(password)
    page.get_by_role("button", name="Log in").click()
    page.get_by_role("navigation", name="Main").wait_for()


def go_to(page, job, tab):
    page.get_by_role("navigation", name="Main").get_by_role("link", name=job).click()
    page.get_by_role("navigation", name="This job").get_by_role("link", name=tab).click()


def click_marker(page, marker):
    """With the mouse, as Plotly lays a drag area over its markers."""
    marker.scroll_into_view_if_needed()
    box = marker.bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.locator(".hoverlayer .hovertext").first.wait_for()
    page.mouse.click(x, y)
