"""Taking a design item by item in the console, and a simulation's plots."""

import json

from tests.app.console.test_console import HOSTILE, cells, marks, press, shown


def test_the_example_is_taken_to_its_end_with_a_narrowing_error_and_then_simulated(page, live):
    page.goto(live.url)
    page.get_by_role("link", name="Take an adaptive test").click()
    press(page, "Take the example")
    over = page.get_by_role("heading", name="The test is over")
    for number in range(1, 17):
        page.get_by_role("heading", name=f"Item {number}:").or_(over).wait_for()
        if over.count():
            break
        page.locator("section.card").first.get_by_role("button").nth(number % 2).click()
    errors = [float(row[3]) for row in cells(page, "Steps")]
    assert errors[-1] < 0.7 * errors[0]
    assert marks(page, "Estimate of theta", "circle") == len(errors) + 1

    press(page, "Simulate 1,000 examinees")
    shown(page, "Exposure")
    assert marks(page, "Error of theta", "g[aria-label=line]") == 3
    assert marks(page, "Length", "g[aria-label=rule] line") == 10
    assert 15 <= marks(page, "Exposure", "rect") <= 26


def test_a_modules_items_are_all_answered_before_the_next_step_and_their_names_stay_text(page, live):
    items = [{"id": name, "model": "2pl", "b": 0.0, "key": "B"} for name in HOSTILE]
    design = {"bank": {"items": items}, "stages": [{"modules": [{"id": "only", "items": HOSTILE}]}]}
    page.goto(f"{live.url}/#/designs/new")
    page.get_by_label("Design", exact=True).fill(json.dumps(design))
    press(page, "Store and take")
    for number, name in enumerate(HOSTILE, 1):
        shown(page, f"Item {number}: {name}")
        press(page, "Right" if number % 2 else "Wrong")
    shown(page, "The test is over")
    ((names, _, estimate, _),) = cells(page, "Steps")
    assert (names, estimate) == (", ".join(HOSTILE), "0.00")
