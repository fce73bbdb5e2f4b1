"use strict";

const FIRST_ROWS = 12;
const collator = new Intl.Collator(undefined, { numeric: true });

// Ids above 2^53 tie as numbers; the collator then orders them by their digits.
function comparison(texts) {
  const areNumbers = texts.every((text) => !Number.isNaN(Number(text)));
  return (a, b) => (areNumbers && Number(a) - Number(b)) || collator.compare(a, b);
}

// Makes a table sortable and searchable, and returns a function that narrows it to the rows that pass a test.
function enliven(listing) {
  const body = listing.querySelector("tbody");
  const search = listing.querySelector("input");
  const status = listing.querySelector("[role=status]");
  const more = listing.querySelector(".more");
  const headings = [...listing.querySelectorAll("th")];
  const rows = [...body.rows];
  const textOf = (row) => [...row.querySelectorAll(".key, .long:not(.strip)")].map((cell) => cell.textContent);
  const texts = new Map(rows.map((row) => [row, textOf(row).join(" ").toLowerCase()]));
  let isExpanded = false;
  let test = null;

  function show() {
    const wanted = (search?.value ?? "").trim().toLowerCase();
    const matches = test ?? ((row) => texts.get(row).includes(wanted));
    const found = [...body.rows].filter(matches);
    const shown = new Set(isExpanded ? found : found.slice(0, FIRST_ROWS));
    for (const row of rows) row.hidden = !shown.has(row);
    const count = wanted ? `${found.length} of ${rows.length} match. ` : "";
    status.textContent = count + (shown.size < found.length ? `The first ${shown.size} of ${found.length} are shown.` : "");
    more.hidden = found.length <= FIRST_ROWS;
    more.textContent = isExpanded ? "Show fewer" : `Show all ${found.length}`;
  }

  function sortBy(heading) {
    const was = heading.getAttribute("aria-sort");
    const isRising = was ? was === "descending" : !heading.classList.contains("number");
    for (const other of headings) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", isRising ? "ascending" : "descending");
    const valueOf = (row) => row.cells[heading.cellIndex].dataset.value ?? row.cells[heading.cellIndex].textContent;
    const compare = comparison(rows.map(valueOf));
    body.append(...[...rows].sort((a, b) => compare(valueOf(a), valueOf(b)) * (isRising ? 1 : -1)));
    show();
  }

  function narrow(name, passes) {
    test = passes;
    if (search && passes) search.value = name;
    show();
  }

  for (const heading of headings) heading.querySelector("button")?.addEventListener("click", () => sortBy(heading));
  more.addEventListener("click", () => {
    isExpanded = !isExpanded;
    show();
  });
  search?.addEventListener("input", () => narrow(null, null));
  search?.removeAttribute("hidden");
  show();
  return narrow;
}

const [narrowOutliers] = [...document.querySelectorAll(".listing")].map(enliven);
for (const link of document.querySelectorAll("a.only")) {
  const name = link.closest("tr").cells[0].textContent;
  link.addEventListener("click", () => narrowOutliers(name, (row) => row.cells[0].textContent === name));
}
for (const link of document.querySelectorAll("a[data-finding]")) {
  const name = link.dataset.finding;
  link.addEventListener("click", () => narrowOutliers(name, (row) => row.dataset.finding === name));
}

// A row's line is its keys as the start of a line of CSV, which the page was given ready made.
function takeAnswers(bar) {
  const save = bar.querySelector("button");
  const chosen = () => [...document.querySelectorAll("td.answer [aria-pressed=true]")];
  const lineOf = (element) => JSON.parse(element.dataset.line);
  let isUnsaved = false;

  function show() {
    const count = chosen().length;
    save.disabled = !count;
    bar.classList.toggle("unsaved", isUnsaved);
    bar.querySelector("[role=status]").textContent = count ? `${count} answered.` : "Answer yes or no in any rows above.";
  }

  for (const button of document.querySelectorAll("td.answer button")) {
    button.addEventListener("click", () => {
      const wasPressed = button.getAttribute("aria-pressed") === "true";
      for (const one of button.parentElement.children) one.setAttribute("aria-pressed", one === button && !wasPressed);
      isUnsaved = true;
      show();
    });
  }
  save.addEventListener("click", () => {
    const lines = [lineOf(save), ...chosen().map((button) => `${lineOf(button.parentElement)},${button.textContent}`)];
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob(["\ufeff", lines.join("\r\n"), "\r\n"], { type: "text/csv" }));
    link.download = "answers.csv";
    link.click();
    isUnsaved = false;
    show();
  });
  addEventListener("beforeunload", (event) => {
    if (isUnsaved && chosen().length) event.preventDefault();
  });
  document.body.classList.add("answering");
  bar.hidden = false;
  show();
}

document.querySelectorAll("#answers").forEach(takeAnswers);
