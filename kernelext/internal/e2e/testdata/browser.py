"""Runs the tour in JupyterLab as a user would. Usage: CHROMIUM URL PICTURES."""

import os
import sys
from pathlib import Path

from playwright.sync_api import Locator, Page, expect, sync_playwright

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def menu(page: Page, title: str, item: str) -> None:
    page.get_by_role("menuitem", name=title, exact=True).click()
    page.locator(".lm-Menu").get_by_text(item, exact=True).click()


def cells(page: Page) -> Locator:
    return page.locator(".jp-Notebook .jp-CodeCell")


def run_tour(page: Page, pictures: Path) -> None:
    expect(page.get_by_text("kflow (Go) | Idle")).to_be_visible()
    # The saved outputs must show although the notebook is not trusted.
    expect(cells(page).first.locator("mjx-container")).to_be_visible()
    page.screenshot(path=pictures / "saved.png")
    menu(page, "Edit", "Clear Outputs of All Cells")
    expect(page.locator(".jp-OutputArea-output")).to_have_count(0)

    menu(page, "Run", "Run All Cells")
    model = cells(page).nth(2)
    # This looks at every frame, where expect could miss a short training.
    page.wait_for_function(
        "cell => /train: step [1-9]/.test(cell.textContent)", arg=model.element_handle()
    )
    expect(model.locator("img")).to_have_count(1)
    page.screenshot(path=pictures / "training.png")
    expect(cells(page).last).to_contain_text("largest input")
    expect(page.get_by_text("kflow (Go) | Idle")).to_be_visible()

    expect(cells(page).first.locator("mjx-container")).to_be_visible()
    expect(page.locator("mjx-merror")).to_have_count(0)
    expect(model).to_contain_text("Learned the model")
    expect(model.locator("img")).to_have_count(1)
    redesign = cells(page).nth(4)
    expect(redesign).to_contain_text("No training")
    expect(redesign.locator("table").first).to_contain_text("refined (exported)")
    expect(
        page.locator('[data-mime-type="application/vnd.jupyter.stderr"]')
    ).to_have_count(0)
    for number, cell in enumerate(cells(page).all(), start=1):
        expect(cell.locator("img").first).to_have_js_property("naturalWidth", 880)
        cell.screenshot(path=pictures / f"cell-{number}.png")


def colour_of(cell: Locator, text: str) -> str:
    """Returns the colour in which the editor shows a token."""
    token = cell.locator(".cm-content span").get_by_text(text, exact=True).first
    return str(token.evaluate("span => getComputedStyle(span).color"))


def check_colours(page: Page, pictures: Path) -> None:
    cell = cells(page).nth(4)
    cell.locator(".cm-content").click()
    page.keyboard.press("ControlOrMeta+a")
    page.keyboard.insert_text("%%kflow\nsystem s { param a = 41; x' = 42 }")
    cell.screenshot(path=pictures / "colours.png")
    number, keyword = colour_of(cell, "41"), colour_of(cell, "system")
    assert colour_of(cell, "42") == number != keyword == colour_of(cell, "param")
    # Without the magic, the cell is Go again.
    page.keyboard.press("ControlOrMeta+a")
    page.keyboard.insert_text("var r = 'x'")
    assert colour_of(cell, "'x'") != colour_of(cell, "var") == keyword


def edit_a_cell(page: Page, pictures: Path) -> None:
    cell = cells(page).nth(4)
    cell.locator(".cm-content").click()
    page.keyboard.press("ControlOrMeta+a")
    page.keyboard.insert_text("%%kflow\ncost { Q = dampng; R = 1 }\nsimul")
    page.keyboard.press("Tab")
    page.locator(".jp-Completer-item", has_text="simulate").click()
    page.keyboard.insert_text(" { duration")
    page.keyboard.press("Shift+Tab")
    expect(page.locator(".jp-Tooltip")).to_contain_text("duration")
    cell.screenshot(path=pictures / "inspection.png")
    page.keyboard.insert_text(" = 5 }")
    page.keyboard.press("Control+Enter")
    expect(cell.locator(".jp-OutputArea")).to_contain_text(
        "In[7]:2:12: undefined: dampng"
    )
    cell.screenshot(path=pictures / "error.png")


def main() -> None:
    chromium, url, folder = sys.argv[1:]
    pictures = Path(folder)
    expect.set_options(timeout=90_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium, args=FLAGS, chromium_sandbox=os.geteuid() != 0
        )
        # JupyterLab draws only the cells in view, so the window is as tall as the tour.
        page = browser.new_page(viewport={"width": 1400, "height": 9000})
        page.set_default_timeout(90_000)
        try:
            page.goto(url)
            run_tour(page, pictures)
            check_colours(page, pictures)
            edit_a_cell(page, pictures)
        except Exception:
            page.screenshot(path=pictures / "failure.png")
            raise
        finally:
            browser.close()


if __name__ == "__main__":
    main()
