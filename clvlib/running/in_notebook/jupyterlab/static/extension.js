// What the notebooks need from JupyterLab. Installing the package installs this extension too.
// It imports nothing, so it needs no build step.
(() => {
  // The first line of a folded cell would give a solution away, so a fold shows its name instead.
  const FOLDS = {
    "solution": "Show the code of the solution",
    "parameters": "Show the parameters",
    "hide-cell": "Show the code",
    "hide-input": "Show the code",
  };
  const STOPPED = /^Stopped early\./m; // as `report.stop` prints it
  const STYLE = `
    [data-clv-fold] .jp-InputPlaceholder .jp-PlaceholderText { font-size: 0; }
    [data-clv-fold] .jp-InputPlaceholder .jp-PlaceholderText::before {
      content: var(--clv-fold);
      font: var(--jp-ui-font-size1) var(--jp-ui-font-family);
    }
    [data-clv-stopped] :nth-last-child(1 of .jp-OutputArea-child) { display: none; }
    .jp-RenderedMarkdown a[href] > code { color: inherit; }`;

  const tagsOf = (cell) => cell.model.getMetadata("tags") ?? [];

  function outputsOf(cell) {
    const outputs = cell.model.outputs;
    return Array.from({ length: outputs.length }, (_, n) => outputs.get(n).toJSON());
  }

  function nameFold(cell) {
    const tag = Object.keys(FOLDS).find((name) => tagsOf(cell).includes(name));
    if (!tag) return;
    cell.node.dataset.clvFold = tag;
    cell.node.style.setProperty("--clv-fold", JSON.stringify(FOLDS[tag]));
  }

  // JupyterLab opens the output of every cell that it runs. Here it opens with the cell's code.
  function foldOutputWithCode(cell) {
    if (!tagsOf(cell).some((tag) => tag === "solution" || tag === "hide-cell")) return;
    const follow = () => {
      const failed = outputsOf(cell).some((output) => output.output_type === "error");
      cell.outputHidden = cell.inputHidden && !failed;
    };
    cell.model.outputs.changed.connect(follow);
    cell.model.metadataChanged.connect((_, change) => {
      if (change.key === "jupyter") queueMicrotask(follow);
    });
  }

  // After Run All, the reason for an early stop may be far from what the reader is looking at.
  // papermill knows such a stop by a SystemExit, which stays in its copy and would be shown in red.
  function presentStop(cell, notebook) {
    const hasStopped = () => outputsOf(cell).some((output) => STOPPED.test(output.text ?? ""));
    const hasExited = () => outputsOf(cell).at(-1)?.ename === "SystemExit";
    const mark = () => cell.node.toggleAttribute("data-clv-stopped", hasStopped() && hasExited());
    mark();
    cell.model.outputs.changed.connect(mark);
    cell.model.stateChanged.connect((_, change) => {
      if (change.name !== "executionCount" || !change.newValue || !hasStopped()) return;
      notebook.activeCellIndex = notebook.widgets.indexOf(cell);
      notebook.scrollToCell(cell, "center");
    });
  }

  function extendNotebook(panel) {
    const known = new WeakSet();
    const extendNewCells = () => {
      for (const cell of panel.content.widgets) {
        if (known.has(cell) || cell.model.isDisposed || cell.model.type !== "code") continue;
        known.add(cell);
        nameFold(cell);
        foldOutputWithCode(cell);
        presentStop(cell, panel.content);
      }
    };
    panel.content.modelContentChanged.connect(extendNewCells);
    panel.context.ready.then(extendNewCells);
  }

  // Links name a heading as code hosts and the book do: "Lorenz 1963" is #lorenz-1963.
  // JupyterLab knows it only as #Lorenz-1963.
  function findHeading(page, fragment) {
    const anchor = (heading) =>
      heading.textContent.toLowerCase().replace(/[^\p{L}\p{N}_ -]/gu, "").replaceAll(" ", "-");
    const headings = [...page.node.querySelectorAll("h1, h2, h3, h4, h5, h6")];
    return headings.find((heading) => `#${anchor(heading)}` === decodeURIComponent(fragment));
  }

  function extendPage(page) {
    const asBefore = page.setFragment.bind(page);
    page.setFragment = async (fragment) => {
      await Promise.all([page.revealed, page.content.ready]);
      // A picture that came later would push the heading down.
      await Promise.allSettled([...page.node.querySelectorAll("img")].map((img) => img.decode()));
      const heading = findHeading(page, fragment);
      if (heading) requestAnimationFrame(() => heading.scrollIntoView());
      else asBefore(fragment);
    };
    const followWithinPage = (event) => {
      const target = event.target.closest("a[href^='#']")?.getAttribute("href");
      const heading = target && findHeading(page, target);
      if (!heading) return;
      event.preventDefault();
      event.stopPropagation();
      heading.scrollIntoView();
    };
    // JupyterLab would try to read the archive's arrays as text.
    const downloadArrays = (event) => {
      const link = event.target.closest("a");
      if (!link?.pathname.endsWith(".npz")) return;
      link.download = "";
      event.stopPropagation();
    };
    page.node.addEventListener("click", followWithinPage, { capture: true });
    page.node.addEventListener("click", downloadArrays, { capture: true });
  }

  const plugin = {
    id: "clv-notebooks:plugin",
    autoStart: true,
    activate(app) {
      document.head.appendChild(document.createElement("style")).textContent = STYLE;
      const extend = (kind, change) =>
        app.docRegistry.addWidgetExtension(kind, { createNew: (widget) => void change(widget) });
      extend("Notebook", extendNotebook);
      extend("Markdown Preview", extendPage);
    },
  };

  // The form in which JupyterLab loads a prebuilt extension.
  window._JUPYTERLAB ??= {};
  window._JUPYTERLAB["clv-notebooks"] = {
    init() {},
    get: async () => () => ({ __esModule: true, default: plugin }),
  };
})();
