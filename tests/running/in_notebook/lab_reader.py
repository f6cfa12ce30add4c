"""A real JupyterLab on the loopback address, and a reader who works in it through a browser."""

import json
import os
import re
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil

PATIENCE = 600  # seconds; only so that a fault cannot hang the suite
NOTEBOOK = "jupyterapp.shell.currentWidget.content"
RED = "[data-mime-type='application/vnd.jupyter.stderr']:visible"


@contextmanager
def server(arguments, folder, home, **variables):
    """Run `jupyter ARGUMENTS` in `folder` with settings of its own, and yield its first address."""
    settings = {
        "ServerApp": {"ip": "127.0.0.1", "port": 0, "allow_root": True, "open_browser": False},
        "LabApp": {
            "expose_app_in_browser": True,
            "open_browser": False,
            "news_url": None,
            "check_for_updates_class": "jupyterlab.NeverCheckForUpdate",
            "extension_manager": "readonly",
        },
        "MappingKernelManager": {"kernel_info_timeout": PATIENCE},
    }
    (home / "jupyter_server_config.json").write_text(json.dumps(settings))
    notices = home / "lab/user-settings/@jupyterlab/apputils-extension"
    notices.mkdir(parents=True)
    (notices / "notification.jupyterlab-settings").write_text('{"fetchNews": "false"}')
    folders = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    environment = os.environ | dict.fromkeys(folders, str(home)) | variables
    environment.pop("PYTEST_CURRENT_TEST", None)
    command = [sys.executable, "-m", "jupyter", *arguments]
    with open(home / "server.log", "w") as log:
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log)
    try:
        yield _first_address(process, home)
    finally:
        _end(process)


def _first_address(process, home):
    """Where JupyterLab sends the browser. It writes that in a page, and would open that page."""
    deadline = time.monotonic() + PATIENCE
    while "To access the server" not in (log := (home / "server.log").read_text()):
        assert process.poll() is None and time.monotonic() < deadline, log
        time.sleep(0.1)
    page, *_ = [*home.glob("jpserver-file-to-run-*.html"), *home.glob("jpserver-*-open.html")]
    return re.search(r'href="(http://127\.0\.0\.1:.*?)"', page.read_text())[1]


def _end(process):
    with suppress(psutil.NoSuchProcess):
        for child in psutil.Process(process.pid).children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                child.kill()
    process.kill()
    process.wait()


class Reader:
    """Acts with the mouse and the keyboard. It asks JupyterLab directly only what it is doing."""

    def __init__(self, page, address):
        self.page = page
        page.set_default_timeout(1000 * PATIENCE)
        page.goto(address)
        page.wait_for_function("window.jupyterapp?.restored.then(() => true)")
        page.locator("#jupyterlab-splash").wait_for(state="detached")

    @property
    def document(self):
        """The tab that is in front."""
        return self.page.locator(
            f"[id='{self.page.evaluate('jupyterapp.shell.currentWidget.id')}']"
        )

    def wait_for_tab(self, path):
        self.page.wait_for_function(
            """(path) => {
              const context = jupyterapp.shell.currentWidget?.context;
              return context?.path === path && context.isReady;
            }""",
            arg=path,
        )
        if path.endswith(".ipynb"):
            self.wait_for_kernel()

    def wait_for_kernel(self):
        self.page.wait_for_function(
            f"""() => {{
              const kernel = jupyterapp.shell.currentWidget.sessionContext.session?.kernel;
              return kernel?.connectionStatus === "connected" && kernel.status === "idle"
                && {NOTEBOOK}.widgets.every((cell) => cell.model.executionState !== "running");
            }}"""
        )

    def open(self, path, viewer=None):
        self.page.evaluate(
            "(what) => void jupyterapp.commands.execute('docmanager:open', what)",
            {"path": path, "factory": viewer},
        )
        self.wait_for_tab(path)

    def close_all(self):
        self.page.evaluate(
            """async () => {
              for (const tab of [...jupyterapp.shell.widgets("main")]) {
                await tab.sessionContext?.shutdown();
                if (tab.context) tab.dispose();
              }
            }"""
        )

    def cell(self, code):
        """The first cell that holds this text, whether it is folded or not."""
        number = self.page.evaluate(
            f"""(code) => {NOTEBOOK}.widgets.findIndex(
              (cell) => cell.model.sharedModel.getSource().includes(code))""",
            code,
        )
        assert number >= 0, code
        cell = self.document.locator(f".jp-Cell[data-windowed-list-index='{number}']")
        cell.scroll_into_view_if_needed()
        return cell

    def output(self, code):
        return self.cell(code).locator(".jp-Cell-outputWrapper")

    def select(self, code):
        self.cell(code).locator(".jp-InputPrompt").first.click()

    def unfold(self, cell):
        cell.locator(".jp-InputPlaceholder .jp-Placeholder-content").click()

    def add_cell(self, code):
        """Below the cell that is selected."""
        self.document.locator("[data-command='notebook:insert-cell-below']").first.click()
        self.document.locator(".jp-Cell.jp-mod-active .cm-line").click()
        self.page.keyboard.insert_text(code)

    def edit(self, old, new):
        cell = self.cell(old)
        cell.locator(".cm-line").first.click()
        source = self.page.evaluate(f"{NOTEBOOK}.activeCell.model.sharedModel.getSource()")
        self.page.keyboard.press("ControlOrMeta+a")
        self.page.keyboard.insert_text(source.replace(old, new))

    def menu(self, name, item):
        self.page.get_by_role("menubar").get_by_text(name, exact=True).click()
        self.page.locator(".lm-Menu").get_by_text(item, exact=True).click()

    def run(self, *codes, wait=True):
        for code in codes:
            self.select(code)
            self._start("Run Selected Cell and Do not Advance", wait)

    def run_all(self):
        self._start("Run All Cells", wait=True)

    def _start(self, item, wait):
        self.page.evaluate(
            """() => {
              window.began = false;
              const kernel = jupyterapp.shell.currentWidget.sessionContext.session.kernel;
              kernel.iopubMessage.connect((_, message) => {
                window.began ||= message.header.msg_type === "execute_input";
              });
            }"""
        )
        self.menu("Run", item)
        self.page.wait_for_function("window.began")
        if wait:
            self.wait_for_kernel()

    def save(self):
        with self.page.expect_response(
            lambda response: response.request.method == "PUT" and "/api/contents/" in response.url
        ):
            self.menu("File", "Save Notebook")

    def red(self):
        """The text of all that the notebook shows on a red background."""
        return self.document.locator(RED).all_text_contents()
