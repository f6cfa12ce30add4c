"""The book in headless Chromium, from files and with no network. Most tests use a phone's screen.

It is built from the stored outputs of the notebooks and the manual, and from one small notebook
that is executed here, because a stored notebook keeps only the still of an animation.
"""

import os
import re
import shutil
import subprocess
import sys
from io import BytesIO
from pathlib import Path
from urllib.parse import quote, urlparse
from urllib.request import url2pathname

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import Error, expect, sync_playwright

import clvlib
from clvlib.running.book.examples import MARK
from clvlib.running.files import PACKAGE, SHIPPED, visible
from clvlib.running.notebooks import read_notebook
from clvlib.running.sweeps.execution import NotebookRun, execute

WIDTH = 390
LAPTOP = 1280
ARCHIVED = visible(SHIPPED, "docs/archive/*.npz")
STORED = visible(SHIPPED, "notebooks/*.ipynb")
PAGES = [
    "index",
    "README",
    "results/claims",
    *(p.relative_to(SHIPPED).with_suffix("").as_posix() for p in visible(SHIPPED, "docs/**/*.md")),
    *(f"notebooks/{path.stem}" for path in STORED),
    "notebooks/99_sample",
]
NO_NETWORK = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
ALT = 'A dot "climbs" </clv-player><b>& stops</b>.'
SAMPLE = [
    "[markdown]\n# # A sample\n#\n# $$\\Delta = e^{-t} \\tag{1}$$"
    "\n#\n# $$" + r" \qquad ".join(["a + b = c"] * 6) + "$$",
    f"""\
import matplotlib.pyplot as plt
def climbing(name):
    fig, (ax, _) = plt.subplots(1, 2, figsize=(8.5, 3.5))
    (dot,) = ax.plot([0, 19], [0, 19], "o")
    draw = lambda n: dot.set_data([n], [n])
    report.animation(fig, name, draw, range(20), alt={ALT!r}, still=5)
climbing("first")
climbing("second")
report.figure(plt.figure(), "fig14_principal_angles", alt={ALT!r}, angles=[1.5])""",
    "[markdown]\n# Why?\n#\n# <details><summary>Solution</summary>\n#\n# Because.\n#\n# </details>",
    "[markdown]\n# Next question.\n# ## Appendix: audit\n# ### Inner\n# Dull.\n# ## Last\n# Bye.",
]
SOLUTIONS = "".join(f'\n# %% tags=["solution"]\nprint({n} * 1111)\n' for n in (2, 3))
FOLDED = [
    '\n# %% tags=["hide-input"]\nhidden = 7 * 1111\n',
    '\n# %% tags=["hide-input"]\nprint(hidden)\n',
]
# Only what tells the reader that it scrolls may hold something wider than the screen.
OVERFLOWING = """() => [...document.querySelectorAll("article *")]
  .filter((e) => !e.closest(".scrolls *, mjx-assistive-mml, mjx-math, mjx-labels"))
  .filter((e) => e.checkVisibility())
  .filter((e) => e.getBoundingClientRect().right > innerWidth + 0.5
    || (getComputedStyle(e).overflowX === "auto" && e.scrollWidth > e.clientWidth + 1
      && !e.matches(".scrolls")))
  .map((e) => `${e.tagName}: ${e.textContent.trim().slice(0, 80)}`)"""
WRAPPING = """() => [...document.querySelectorAll("article pre")]
  .filter((e) => getComputedStyle(e).whiteSpace !== "pre").map((e) => e.textContent)"""
# A figure is saved with 150 dots to an inch, so below 0.42 of that its labels are under 9 px high.
# An animation may be smaller, so that its panels can be seen together.
TOO_SMALL = """() => [...document.querySelectorAll("article img:not(.cover, clv-player img)")]
  .filter((e) => !e.naturalWidth || e.width < 0.42 * e.naturalWidth).map((e) => e.alt)"""


@pytest.fixture(scope="module")
def browser(book):  # The book comes first: a notebook cannot be run inside Playwright's event loop.
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    which = {"executable_path": path} if path else {"channel": "chrome"}
    with sync_playwright() as playwright:
        try:
            browser = playwright.chromium.launch(args=NO_NETWORK, **which)
        except Error:
            if path or os.environ.get("CLVLIB_NEED_BROWSER") == "yes":
                raise
            pytest.skip("the book's tests need Chromium or Chrome: try `apt-get install chromium`")
        yield browser
        browser.close()


@pytest.fixture(scope="module")
def book(tmp_path_factory, write_notebook):
    """The folder of the book, and what Sphinx said as it built it."""
    folder = tmp_path_factory.mktemp("book")
    cells = [*SAMPLE[:2], f"{SAMPLE[2]}\n{SOLUTIONS}", "".join([SAMPLE[3], *FOLDED])]
    sample = read_notebook(write_notebook(folder / "99_sample.py", "n = 1", *cells))
    assert not execute(NotebookRun(sample), folder).error
    # Without their mark, the pages of the manual keep their stored outputs.
    shipped = folder / "shipped"
    for name in ("docs", "notebooks"):
        shutil.copytree(SHIPPED / name, shipped / name)
    for page in [SHIPPED / "README.md", *visible(SHIPPED, "docs/*.md")]:
        text = page.read_text("utf-8").replace(MARK, "")
        (shipped / page.relative_to(SHIPPED)).write_text(text, "utf-8")
    code = (
        "import sys; from pathlib import Path; from clvlib.running.book import pages; "
        "pages.SHIPPED, out, *notebooks = map(Path, sys.argv[1:]); "
        "pages.build_book(notebooks, [], 'default', out)"
    )
    paths = [shipped, folder / "html", *STORED, folder / "99_sample.ipynb"]
    built = subprocess.run([sys.executable, "-c", code, *paths], capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    return folder / "html", built.stderr


@pytest.fixture
def visit(browser, book):
    """Open a page. The test fails if its scripts do, or if it asks for anything but its files."""
    faults, contexts = [], []

    def open_page(name, motion="reduce", width=WIDTH, colours="light", query=""):
        screen = {"viewport": {"width": width, "height": 844}, "color_scheme": colours}
        contexts.append(browser.new_context(offline=True, reduced_motion=motion, **screen))
        page = contexts[-1].new_page()
        page.set_default_timeout(120_000)
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("requestfailed", lambda request: faults.append(request.url[:200]))
        page.goto((book[0] / f"{name}.html").as_uri() + query)
        page.wait_for_selector("body[data-fitted]")
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not [fault for fault in faults if not fault.startswith("data:")]


def target_of(link):
    return Path(url2pathname(urlparse(link.evaluate("(a) => a.href")).path))


def test_sphinx_finds_no_broken_link_or_markup(book):
    assert book[1] == ""


@pytest.mark.parametrize("name", PAGES)
def test_a_page_fits_a_phone_with_every_fold_open(visit, name):
    page = visit(name)
    page.evaluate("for (const fold of document.querySelectorAll('details')) fold.open = true")
    page.evaluate("fitToPage()")
    assert page.evaluate("document.documentElement.scrollWidth") <= WIDTH
    assert page.evaluate(OVERFLOWING) == page.evaluate(WRAPPING) == page.evaluate(TOO_SMALL) == []
    assert page.locator("mjx-merror").all_text_contents() == []
    assert page.locator(".math").count() <= page.locator("mjx-container").count()


def test_the_check_notices_what_does_not_fit(visit):
    page = visit("index")
    page.locator("article p").first.evaluate("(p) => p.style.width = '500px'")
    assert page.evaluate(OVERFLOWING)


def test_an_animation_plays_pauses_and_scrubs(visit):
    page = visit("notebooks/99_sample")
    page.clock.install(time=0)
    page.clock.pause_at(1e6)
    first, second = page.locator("clv-player").all()
    picture, button, slider = (second.locator(tag) for tag in ("img", "button", "input"))
    assert (slider.input_value(), picture.get_attribute("alt")) == ("5", ALT)
    still = picture.screenshot()

    button.click()
    page.clock.run_for(350)
    assert (button.inner_text(), slider.input_value()) == ("Pause", "3")
    button.click()
    page.clock.run_for(1000)
    assert (button.inner_text(), slider.input_value()) == ("Play", "3")
    assert picture.screenshot() != still

    slider.press("ArrowRight")
    slider.press("ArrowRight")
    assert picture.screenshot() == still
    button.click()
    slider.click()  # Its middle.
    page.clock.run_for(1000)
    assert button.inner_text() == "Play" and slider.input_value() in ("9", "10")

    button.click()
    page.clock.run_for(5000)
    assert (button.inner_text(), slider.input_value()) == ("Play", "19")
    assert first.locator("input").input_value() == "5"


def test_an_animation_plays_by_itself_on_coming_into_view(visit):
    player = visit("notebooks/99_sample", motion="no-preference").locator("clv-player").last
    player.evaluate("(player) => player.scrollIntoView({block: 'center'})")
    expect(player.locator("input")).to_have_value("19", timeout=120_000)


def test_the_panels_of_an_animation_are_seen_together(visit):
    picture = visit("notebooks/99_sample").locator("clv-player img").first
    picture.scroll_into_view_if_needed()
    expect(picture).to_be_in_viewport(ratio=0.99, timeout=120_000)
    assert picture.evaluate("(e) => e.naturalWidth") > 2 * WIDTH
    assert picture.bounding_box()["width"] > 0.95 * WIDTH


def test_a_solution_and_an_appendix_fold_all_that_is_theirs(visit):
    page = visit("notebooks/99_sample")

    def shown():
        text = page.locator("article").inner_text()
        words = ("Because", "2222", "3333", "Next question", "Dull", "Bye")
        return [word for word in words if word in text]

    assert shown() == ["Next question", "Bye"]
    page.get_by_text("Solution").click()
    assert shown() == ["Because", "2222", "3333", "Next question", "Bye"]
    page.get_by_text("Show this appendix").click()
    assert "Dull" in shown()


def test_neighbouring_folds_are_joined_and_named(visit):
    page = visit("notebooks/99_sample")
    fold = page.locator("details.hide")
    assert fold.inner_text().strip() == "Show the code that prints this result"
    assert "7777" in page.locator("article").inner_text()
    fold.locator("summary").click()
    assert "hidden = 7 * 1111\n\nprint(hidden)" in fold.inner_text()


def test_a_formula_that_is_too_wide_stays_readable_and_scrolls(visit):
    formula = visit("notebooks/99_sample").locator("div.math").last
    assert formula.evaluate("(e) => e.style.fontSize") == "80%"
    assert formula.locator(".scrolls").count() == 1


def test_a_figure_has_its_alt_text_and_code_can_be_copied(visit):
    page = visit("notebooks/99_sample")
    assert page.locator(".cell_output a img").get_attribute("alt") == ALT
    page.context.grant_permissions(["clipboard-read"])
    page.locator("button.copybtn").first.click()
    assert page.evaluate("navigator.clipboard.readText()") == "n = 1"


@pytest.mark.parametrize("stored", STORED, ids=lambda path: path.stem)
def test_a_notebook_can_be_downloaded(book, stored):
    page = book[0] / "notebooks" / f"{stored.stem}.html"
    [target] = re.findall(r'download="" href="([^"]+\.ipynb)"', page.read_text("utf-8"))
    assert (page.parent / target).read_bytes() == stored.read_bytes()


def test_the_front_page_opens_on_a_picture_and_routes(visit):
    page = visit("index")
    picture = page.locator("article img").first
    assert picture.bounding_box()["y"] < 300 and picture.evaluate("(e) => e.naturalWidth") > 300
    assert page.locator(".route").count() == 3
    page.get_by_role("link", name="Notebook 00").click()
    page.wait_for_url("**/notebooks/00_start_here.html")


@pytest.mark.parametrize("colours", ["light", "dark"])
@pytest.mark.parametrize("name", ["notebooks/99_sample", "clvlib/paper.py"])
def test_the_copy_button_stands_out(visit, name, colours):
    icon = visit(name, colours=colours).locator("button.copybtn svg").first
    greys = np.asarray(Image.open(BytesIO(icon.screenshot())).convert("L"))
    inside = greys[2:-2, 2:-2]
    assert np.ptp(inside) > 80  # Of 255.


@pytest.mark.parametrize(("width", "smallest"), [(1024, 10), (LAPTOP, 12), (1366, 12), (1920, 12)])
def test_the_paper_can_be_read_whole_and_downloaded(visit, width, smallest):
    page = visit("clvlib/paper.py", width=width)
    source = PACKAGE / "paper.py"
    code = page.locator("article pre")
    assert code.text_content() == source.read_text("utf-8")
    assert code.evaluate("(e) => e.scrollWidth <= e.clientWidth")
    assert code.evaluate("(e) => e.getBoundingClientRect().right") <= width
    assert code.evaluate("(e) => parseFloat(getComputedStyle(e).fontSize)") >= smallest
    download = target_of(page.get_by_role("link", name="Download"))
    assert (download.name, download.read_bytes()) == (source.name, source.read_bytes())


def test_the_page_of_the_rerun_links_to_the_whole_archive(visit):
    page = visit("docs/reproduction")
    linked = {path.name: path for path in map(target_of, page.locator("a.download").all())}
    for archived in visible(SHIPPED, "docs/archive/*"):
        assert linked[archived.name].read_bytes() == archived.read_bytes()
    for archived in ARCHIVED:
        below = f"//img[contains(@src, '/{archived.stem}.png')]/following::a[@download]"
        assert target_of(page.locator(f"xpath={below}").first).name == archived.name


def test_each_figure_in_a_notebook_links_to_its_archived_numbers(book):
    linked = {}
    for stored in STORED:
        page = book[0] / "notebooks" / f"{stored.stem}.html"
        line = r'numbers of Figure (\d+):.*href="([^"]+)"'
        for number, target in re.findall(line, page.read_text("utf-8")):
            linked[int(number)] = (page.parent / target).read_bytes()
    assert sorted(linked) == list(range(3, 15))
    assert linked == {int(path.name[3:5]): path.read_bytes() for path in ARCHIVED}


def test_a_figure_also_links_to_the_numbers_that_it_shows(visit):
    link = visit("notebooks/99_sample").get_by_role("link", name="drawn here")
    with np.load(target_of(link)) as arrays:
        assert arrays["angles"].tolist() == [1.5]


def search(visit, words, width=LAPTOP):
    """Follow the first result of a search, and return the entry that it leads to."""
    page = visit("search", width=width, query=f"?q={quote(words)}")
    page.locator("ul.search a").first.click()
    page.wait_for_url("**/docs/warnings.html#*")
    page.wait_for_selector("body[data-fitted]")
    entry = page.locator(":target")
    expect(entry.locator("strong code").first).to_be_in_viewport(timeout=120_000)
    return entry.inner_text()


@pytest.mark.parametrize("width", [WIDTH, LAPTOP])
def test_a_search_for_some_words_of_a_warning_opens_at_its_entry(visit, width):
    assert "as one subspace" in search(visit, "transient did not converge", width)


def test_a_search_for_a_whole_warning_opens_at_its_entry(visit):
    spring = clvlib.Flow({"x": "v", "v": "-x"})
    with pytest.warns(clvlib.AccuracyWarning, match="add up to") as caught:
        clvlib.lyapunov_spectrum(spring, [1, 0], 100, dt=1)
    assert "add up to" in search(visit, f"AccuracyWarning: {caught[0].message}")


def test_every_quoted_message_finds_its_own_entry(visit):
    """With a user's words in its gaps and around it."""
    quoted = visit("docs/warnings").locator("article strong > code").count()
    page = visit("search")
    entries = page.evaluate("MESSAGES")
    assert sum(len(entry["quotations"]) for entry in entries) == quoted > 30
    pasted = {
        f"a.py:3: Warning: {each['text'].replace('…', ' my_name 12.5 ')} f(x)": entry["anchor"]
        for entry in entries
        for each in entry["quotations"]
    }
    anchors = "(texts) => texts.map((text) => entriesFor(text).map((entry) => entry.anchor))"
    found = dict(zip(pasted, page.evaluate(anchors, [*pasted]), strict=True))
    assert [text for text in pasted if pasted[text] not in found[text]] == []
    assert sum(found[text][0] == pasted[text] for text in pasted) > 0.9 * len(pasted) > 30
