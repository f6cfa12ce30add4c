// Pixels to an inch: of a saved figure, and on the page. At the smallest size,
// a label of 10 points is 9 pixels high, and a figure with one panel still fits a phone.
const FIGURE_DPI = 150;
const USUAL_DPI = 110;
const SMALLEST_DPI = 64;
const SMALLEST_FORMULA = 80;  // per cent

// An animation always fits the screen, because its panels move together and must be seen together.
function sizePictures() {
  for (const image of document.querySelectorAll("article img:not(.cover, clv-player img)")) {
    const inches = image.naturalWidth / FIGURE_DPI;
    image.style.width = `${inches * USUAL_DPI}px`;
    image.style.minWidth = `${inches * SMALLEST_DPI}px`;
    const box = document.createElement("span");
    box.className = "picture";
    image.replaceWith(box);
    box.append(image);
  }
}

function fitToPage() {
  const overflows = (box) => box.scrollWidth > box.clientWidth + 1;
  // MathJax cannot break a line, so a formula that is too wide is set a little smaller.
  for (const formula of document.querySelectorAll("div.math")) {
    const box = formula.querySelector("mjx-container");
    for (let size = 100; box && size >= SMALLEST_FORMULA; size -= 5) {
      formula.style.fontSize = `${size}%`;
      if (!overflows(box)) break;
    }
  }
  for (const table of document.querySelectorAll("table.docutils")) {
    for (const cell of table.querySelectorAll("td")) {
      const heading = table.tHead?.rows[0].cells[cell.cellIndex].textContent.trim();
      if (heading) cell.dataset.heading = heading;
    }
    table.classList.remove("crowded");
    table.classList.toggle("crowded", overflows(table.parentElement));
  }
  const boxes = [...document.querySelectorAll("article :is(pre, .picture, mjx-container[display])")];
  boxes.map(overflows).forEach((scrolls, i) => boxes[i].classList.toggle("scrolls", scrolls));
}

addEventListener("load", async () => {
  for (const quotation of document.querySelectorAll("blockquote")) {
    const isOurs = quotation.textContent.trim().startsWith("Beyond the paper");
    quotation.classList.toggle("beyond", isOurs);
  }
  sizePictures();
  await window.MathJax?.startup?.promise;
  await document.fonts.ready;
  fitToPage();
  // That has moved whatever the link to this page pointed at.
  if (performance.getEntriesByType("navigation")[0]?.type === "navigate") {
    document.querySelector(":target")?.scrollIntoView({ behavior: "instant" });
  }
  addEventListener("resize", fitToPage);
  addEventListener("toggle", fitToPage, true);
  document.body.dataset.fitted = "";
});
