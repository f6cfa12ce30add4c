// Pixels to an inch: of a saved figure and of an animation, and on the page. At the smallest size,
// a label of 10 points is 9 pixels high, and a figure with one panel still fits a phone.
const FIGURE_DPI = 150, ANIMATION_DPI = 110, USUAL_DPI = 110, SMALLEST_DPI = 64;
const SMALLEST_FORMULA = 80;  // per cent

function sizePictures() {
  for (const image of document.querySelectorAll("article img:not(.cover)")) {
    const player = image.closest("clv-player");
    const inches = image.naturalWidth / (player ? ANIMATION_DPI : FIGURE_DPI);
    if (!player) image.style.width = `${inches * USUAL_DPI}px`;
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
  addEventListener("resize", fitToPage);
  addEventListener("toggle", fitToPage, true);
  document.body.dataset.fitted = "";
});
