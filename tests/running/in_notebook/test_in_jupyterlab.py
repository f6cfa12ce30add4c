"""The notebooks in a real JupyterLab: as `make lab` starts it, and in a folder of copies."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from lab_reader import PATIENCE, Reader, server
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from playwright.sync_api import Error, expect, sync_playwright

from clvlib.running.book.pairs import copy_notebooks
from clvlib.running.files import visible

ROOT = Path(__file__).parents[3]
ONLY_LOOPBACK = [
    "--disable-background-networking",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
KERNEL = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    which = {"executable_path": path} if path else {"channel": "chrome"}
    with sync_playwright() as playwright:
        try:
            browser = playwright.chromium.launch(args=ONLY_LOOPBACK, **which)
        except Error:
            if path or os.environ.get("CLVLIB_NEED_BROWSER") == "yes":
                raise
            pytest.skip("these tests need Chromium or Chrome: try `apt-get install chromium`")
        expect.set_options(timeout=1000 * PATIENCE)
        yield browser
        expect.set_options(timeout=None)
        browser.close()


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    """It has its own library, so that a save in JupyterLab changes the shipped notebooks."""
    folder = tmp_path_factory.mktemp("clone")
    for name in "clvlib", "docs", "notebooks":
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns(".*"))
    return folder


@pytest.fixture(scope="module")
def session(browser, clone, tmp_path_factory):
    recipe = re.search(r"^lab:.*\n\t\$\(BIN\)/jupyter (.*)", (ROOT / "Makefile").read_text(), re.M)
    home = tmp_path_factory.mktemp("home")
    with server(recipe[1].split(), clone, home, PYTHONPATH=str(clone)) as address:
        reader = Reader(browser.new_page(), address)
        reader.wait_for_tab("notebooks/00_start_here.ipynb")
        yield reader
        reader.page.close()


@pytest.fixture
def reader(session):
    yield session
    session.close_all()


def write(path, *cells):
    nbformat.write(new_notebook(cells=list(cells), metadata=KERNEL), path)


def links_in(folder):
    """The targets of all the notebooks' links, but for those to the web."""
    cells = [cell for path in visible(folder, "*.ipynb") for cell in nbformat.read(path, 4).cells]
    text = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    return sorted(set(re.findall(r"\]\((?!https://)(.*?)\)", text)))


def follow(reader, link, path, anchor):
    link.click()
    reader.wait_for_tab(path)
    if anchor:
        words = r"\W+".join(anchor.split("-"))
        heading = reader.document.get_by_role("heading", name=re.compile(rf"^{words}\W*$", re.I))
        expect(heading.first).to_be_in_viewport()


def follow_each(reader, root, notebook, links):
    write(root / notebook, new_markdown_cell(" ".join(f"[{link}]({link})" for link in links)))
    for link in links:
        reader.open(notebook)
        file, _, anchor = link.partition("#")
        path = (root / notebook).parent.joinpath(file).resolve().relative_to(root.resolve())
        shown = reader.document.get_by_role("link", name=link, exact=True)
        follow(reader, shown, path.as_posix(), anchor)
    (root / notebook).unlink()


def test_the_installed_extension_is_the_present_one():
    installed = Path(sys.prefix, "share/jupyter/labextensions/clv-notebooks/static/extension.js")
    source = ROOT / "clvlib/running/in_notebook/jupyterlab/static/extension.js"
    assert installed.read_bytes() == source.read_bytes(), "run `make install`"


def test_every_link_opens_what_it_names(reader, clone):
    links = links_in(clone / "notebooks")
    notebooks = [link for link in links if link.endswith(".ipynb")]
    assert len(links) > 40 and all((clone / "notebooks" / link).is_file() for link in notebooks)
    others = [link for link in links if link not in notebooks]
    follow_each(reader, clone, "notebooks/links.ipynb", [*others, notebooks[0]])


def test_the_links_of_the_manual_work_within_a_page_and_between_pages(reader):
    reader.open("docs/bibliography.md", "Markdown Preview")
    link = reader.document.get_by_role("link", name="the last section")
    follow(reader, link, "docs/bibliography.md", "cited-second-hand")
    reader.open("docs/notebooks.md", "Markdown Preview")
    link = reader.document.get_by_role("link", name="the archive")
    follow(reader, link, "docs/reproduction.md", "the-archive")
    with reader.page.expect_download() as started:
        reader.document.locator("a[href*='fig14_principal_angles.npz']").first.click()
    arrays = ROOT / "docs/archive/fig14_principal_angles.npz"
    assert started.value.path().read_bytes() == arrays.read_bytes()


def test_the_links_of_the_copies_work(browser, tmp_path, tmp_path_factory):
    copy_notebooks(tmp_path)
    links = links_in(tmp_path)
    assert all((tmp_path / link.partition("#")[0]).is_file() for link in links)
    one_for_each_file = {link.partition("#")[0]: link for link in links if "ipynb" not in link}
    with server(["lab"], tmp_path, tmp_path_factory.mktemp("home")) as address:
        reader = Reader(browser.new_page(), address)
        follow_each(reader, tmp_path, "links.ipynb", list(one_for_each_file.values()))
        reader.open("docs/glossary.md", "Markdown Preview")
        link = reader.document.locator("a[href*='01_toy_model']").first
        follow(reader, link, "01_toy_model.ipynb", "")
        reader.page.close()


def test_run_all_shows_nothing_red_and_no_solution_until_it_is_asked_for(reader, clone):
    source = clone / "notebooks/02_principal_angles.py"
    before = source.read_text("utf-8")
    reader.open("notebooks/02_principal_angles.ipynb")
    reader.run_all()
    assert reader.red() == []
    expect(reader.output("check_answer(projector_distance")).to_contain_text("Not solved yet")
    assert reader.document.locator("clv-player").count() == before.count("report.animation(")

    solution = reader.cell("check_answer(solution")
    expect(solution.get_by_text("Correct in all")).to_be_hidden()
    assert solution.locator(".jp-PlaceholderText").first.evaluate(
        "(label) => getComputedStyle(label, '::before').content.includes('solution')"
    )
    reader.unfold(solution)
    expect(solution.get_by_text("Correct in all")).to_be_visible()

    reader.save()
    assert source.read_text("utf-8") == before


def test_an_error_in_a_folded_solution_is_shown(reader, clone):
    folded = {"tags": ["solution"], "jupyter": {"source_hidden": True}}
    write(clone / "broken.ipynb", new_code_cell("print(42)\n1 / 0", metadata=folded))
    reader.open("broken.ipynb")
    reader.run_all()
    expect(reader.document.get_by_text("division by zero")).to_be_visible()


def test_the_note_on_changed_parameters_outlasts_a_save(reader, clone):
    reader.open("notebooks/01_toy_model.ipynb")
    reader.edit("seed: int = 0", "seed: int = 7")
    reader.save()
    assert "seed: int = 7" in (clone / "notebooks/01_toy_model.py").read_text("utf-8")
    reader.run("import clvlib", "seed: int", "report = start(")
    expect(reader.output("report = start(")).to_contain_text("this run changes seed.")
    reader.edit("seed: int = 7", "seed: int = 0")
    reader.run("seed: int", "report = start(")
    expect(reader.output("report = start(")).not_to_contain_text("Note")


def test_a_cell_says_that_a_change_has_not_reached_it(reader, clone):
    for suffix in "py", "ipynb":  # An autosave must not change the notebook of another test.
        shutil.copy(ROOT / f"notebooks/03_henon_heiles_forward.{suffix}", clone / f"mine.{suffix}")
    reader.open("mine.ipynb")
    reader.edit("energy: float = 1 / 6", "energy: float = 0.16")
    reader.run("import clvlib", "energy: float", "report = start(", "system.on_shell(")
    reader.add_cell("print(f'H = {system.energy(x0):.3f}')")
    reader.edit("energy: float = 0.16", "energy: float = 0.15")
    reader.run("energy: float", "print(f'H =")
    expect(reader.output("print(f'H =")).to_contain_text(re.compile("energy.*x0.*0.160", re.S))
    reader.run("system.on_shell(", "print(f'H =")
    expect(reader.output("print(f'H =")).to_have_text(re.compile(r"^\s*H = 0.150\s*$"))


def test_an_intended_stop_is_in_view_and_not_red(reader):
    reader.open("notebooks/03_henon_heiles_forward.ipynb")
    reader.edit("energy: float = 1 / 6", "energy: float = 0.18")
    reader.run_all()
    expect(reader.document.get_by_text("Stopped early")).to_be_in_viewport()
    assert reader.red() == []
    expect(reader.output("solution = solve_ivp")).to_have_text("")
    assert "SystemExit" not in reader.document.text_content()


def test_nor_is_it_red_in_the_copy_that_papermill_saves(reader, clone):
    stop = "from clvlib.running import Report\nReport('n').stop('The orbit is regular.')"
    write(clone / "stops.ipynb", new_code_cell(stop))
    command = [sys.executable, "-m", "papermill", "stops.ipynb", "stopped.ipynb"]
    subprocess.run(command, cwd=clone, check=True, capture_output=True)
    reader.open("stopped.ipynb")
    expect(reader.document.get_by_text("Stopped early")).to_be_visible()
    assert reader.red() == [] and "SystemExit" in reader.document.text_content()


def test_a_bar_is_not_red_and_an_interrupted_kernel_goes_on(reader, clone):
    setup = "import clvlib\nhh = clvlib.systems.henon_heiles()"
    endless = "clvlib.lyapunov_spectrum(hh, hh.x0, 1e11)"
    short = "print(len(clvlib.lyapunov_spectrum(hh, hh.x0, 1e4, progress=True).exponents))"
    write(clone / "long.ipynb", *map(new_code_cell, [setup, endless, short]))
    reader.open("long.ipynb")
    reader.run(setup)
    reader.run(endless, wait=False)
    expect(reader.output(endless)).to_contain_text("intervals/s")
    assert reader.red() == []
    reader.menu("Kernel", "Interrupt Kernel")
    reader.wait_for_kernel()
    reader.run(short)
    expect(reader.output(short)).to_have_text(re.compile(r"^\s*4\s*$"))
    [interruption] = reader.red()
    assert "KeyboardInterrupt" in interruption
