"""Every control, menu and fold opens inside the window."""

import pytest

from dashboard.pages.shell import PAGE_NAMES

_OUTSIDE = """() => [...document
  .querySelectorAll(".mantine-Popover-dropdown, .mantine-Popover-dropdown table, .menu-items, .fold, main")]
  .map((element) => [element, element.getBoundingClientRect()])
  .filter(([element, box]) => box.width && element.checkVisibility() && (box.left < -1 || box.right > innerWidth + 1
    || (!element.matches(".fold") && (box.top < -1 || box.bottom > innerHeight + 1))
    || element.scrollWidth > innerWidth + 1))
  .map(([element]) => element.className || element.tagName)"""


@pytest.mark.parametrize("path", PAGE_NAMES)
def test_nothing_leaves_the_window(tab, path, write):
    page = tab.open(path).page
    if path == "data":
        with tab.answered():
            page.locator("#drop input").set_input_files(write("counts.csv", "date,area,cases\n2024-01-01,a,1\n"))
    for summary in reversed(page.locator("summary:visible").all()):
        summary.click()
        assert page.evaluate(_OUTSIDE) == []
    page.keyboard.press("Escape")
    for control in page.locator("input[role=combobox]:enabled, input[aria-haspopup]:enabled, .date input").all():
        control.scroll_into_view_if_needed()
        control.click(force=True)
        page.wait_for_timeout(200)
        assert page.evaluate(_OUTSIDE) == []
        if control.get_attribute("aria-label") == "Date":
            assert page.locator(".mantine-Popover-dropdown table").last.bounding_box()["width"] < 400
        page.keyboard.press("Escape")
