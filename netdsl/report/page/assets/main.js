// Holds the selection and the filters, and tells the picture, the tables and the panel when they change.

import { Details } from "./details.js";
import { button, byId, element, figure, phrase, setChildren } from "./elements.js";
import { applyFilters, filtersOf } from "./filters.js";
import { Picture } from "./picture.js";
import { readResults } from "./results.js";
import { Search, cataloguesOf } from "./search.js";
import { TableView } from "./table.js";

const results = await readResults(byId("results"));
const { tables } = results;
const picture = new Picture(byId("stage"), tables, select);
const saturated = results.states.find((state) => state.tag === "saturated")?.rows ?? {};
const tableViews = Object.values(tables).map(
  (table) => new TableView(table, byId(`table-${table.key}`), select, saturated[table.key]),
);
const isDrawn = (thing) => thing.table.key === "requirements" || picture.shows(thing);
const details = new Details(byId("details"), results, { select: follow, narrow, isDrawn });
const menus = new Map(filtersOf(results).map((filter) => [filter, menuOf(filter)]));
let [selection, narrowing, filtered] = [null, null, null];

function select(thing, { isInView = false } = {}) {
  selection = thing;
  if (!thing && byId("details").contains(document.activeElement)) picture.camera.svg.focus({ preventScroll: true });
  // The panel comes first, since it may take room from the picture.
  details.show(thing, filtered);
  picture.highlight(thing, isInView);
  for (const view of tableViews) view.highlight(thing);
}

// A selection that is made away from the picture also scrolls to it.
function goTo(thing) {
  select(thing);
  byId("explore").scrollIntoView();
  picture.reveal();
}

// From the panel, which is also beside the tables.
function follow(thing) {
  select(thing);
  if (byId("stage").getBoundingClientRect().bottom > innerHeight / 3) picture.reveal();
}

function narrow(thing, table) {
  const test = (other) => other !== thing.table && ((row) => other.touches(row, thing));
  narrowing = { label: `At this ${thing.table.noun}`, choices: [thing.table.title(thing.row).join("")], test };
  refilter();
  byId(`table-${table.key}`).querySelector("tbody tr")?.focus({ preventScroll: true });
  byId(`table-${table.key}`).scrollIntoView();
}

function menuOf(filter) {
  const options = filter.choices.map((choice, at) => new Option(choice, at));
  const menu = element("select", { change: refilter, "aria-label": filter.label }, new Option("All", ""), options);
  byId("filters").append(element("label", {}, element("span", {}, filter.label), menu));
  return menu;
}

function clearFilters() {
  for (const menu of menus.values()) menu.value = "";
  narrowing = null;
  refilter();
}

function refilter() {
  const chosen = [...menus].filter(([, menu]) => menu.value).map(([filter, menu]) => [filter, Number(menu.value)]);
  if (narrowing) chosen.push([narrowing, 0]);
  filtered = applyFilters(tables, chosen);
  picture.show(filtered);
  for (const view of tableViews) view.show(filtered[view.table.key]);
  select(selection, { isInView: true });
  setChildren(byId("status"), chosen.length && statusOf(chosen));
}

function statusOf(chosen) {
  const names = chosen.flatMap(([filter, choice]) => [filter.label, ": ", filter.choices[choice], ". "]);
  const table = [tables.arcs, ...Object.values(tables)].find((table) => table && filtered[table.key].isFiltered);
  if (!table) return [];
  const { rows } = filtered[table.key];
  const drawn = rows.filter((row) => isDrawn({ table, row })).length;
  return [
    ...phrase(names),
    `${figure(rows.length)} of ${figure(table.size)} ${table.heading.toLowerCase()}`,
    drawn < rows.length ? `, of which the picture has ${figure(drawn)}. ` : ". ",
    chosen.some(([filter]) => filter.isOfLoads) && "Widths and labels still show the total flow. ",
    button(clearFilters, { class: "link" }, "Clear the filters"),
  ];
}

// A commodity has no row of its own, so finding one filters by it.
function catalogueOfCommodities() {
  const [{ choices }, menu] = [...menus].find(([{ label }]) => label === "Commodity") ?? [{ choices: [] }];
  const choose = (at) => {
    menu.value = at;
    refilter();
  };
  return { kind: "commodity", names: [choices], title: (at) => [choices[at]], choose };
}

new Search(byId("search"), () => [catalogueOfCommodities(), ...cataloguesOf(tables, goTo)]);
for (const name of document.querySelectorAll("[data-selects]")) {
  const thing = picture.thingOf(name.dataset.selects);
  if (thing) name.replaceChildren(button(() => goTo(thing), { class: "link" }, [...name.childNodes]));
}
addEventListener("keydown", (event) => {
  if (event.key === "Escape") select(null);
  if (event.key === "/" && event.target !== byId("search")) {
    event.preventDefault();
    byId("search").select();
    byId("search").focus();
  }
});
addEventListener("beforeprint", () => {
  document.querySelector(".warnings details")?.setAttribute("open", "");
  tableViews.forEach((view) => view.setPrinting(true));
});
addEventListener("afterprint", () => tableViews.forEach((view) => view.setPrinting(false)));
// Whatever else stays in view has to keep clear of the controls, whose height depends on the window.
const measureBar = () => byId("explore").style.setProperty("--bar", `${byId("controls").offsetHeight}px`);
new ResizeObserver(measureBar).observe(byId("controls"));
document.body.classList.add("live");
refilter();
