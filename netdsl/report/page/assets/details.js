// The panel about the selected row: its figures, the rows that touch it, and its line of the model.

import { button, element, figure, phrase, setChildren } from "./elements.js";

const MOST_LISTED = 6;
// Beyond this, an arc is listed by its ends alone.
const LONG_NAME = 45;
const LISTED = ["routes", "tours", "trips", "generators", "arcs", "nodes"];

export class Details {
  // The `actions` are `select`, `narrow` to what touches the selection, and `isDrawn`.
  constructor(panel, results, actions) {
    Object.assign(this, { panel, results, ...actions });
  }

  show(selected, views) {
    this.panel.hidden = !selected;
    if (!selected) return;
    const { table, row } = selected;
    const close = button(() => this.select(null), { class: "close", "aria-label": "Clear the selection" }, "×");
    const isNarrowed = !table.starts && views[table.key].rows.includes(row);
    const hasFocus = this.panel.contains(document.activeElement);
    setChildren(
      this.panel,
      close,
      element("p", { class: "eyebrow" }, table.noun),
      element("h3", {}, phrase(table.title(row))),
      this.#tags(selected, views),
      this.#figures(selected, views[table.key].added),
      LISTED.map((key) => this.#touching(this.results.tables[key], selected, isNarrowed && views[key])),
      this.#source(selected),
    );
    this.panel.scrollTop = 0;
    if (hasFocus) this.panel.focus({ preventScroll: true });
  }

  #tags({ table, row }, views) {
    const tags = this.results.states.filter((state) => state.rows[table.key]?.includes(row)).map((state) => state.tag);
    if (!views[table.key].rows.includes(row)) tags.push("outside the filters");
    if (!this.isDrawn({ table, row })) tags.push(table.starts ? "not all in the picture" : "not in the picture");
    return element("p", { class: "tags" }, tags.map((tag) => element("span", {}, tag)));
  }

  #figures({ table, row }, added) {
    const isInTitle = (column) => column.isNode || ["name", "via", "route"].includes(column.key);
    const columns = [...added, ...table.columns].filter((column) => !isInTitle(column) && column.text(row));
    const items = columns.flatMap((column) => [
      element("dt", { title: column.meaning }, column.heading),
      element("dd", {}, column.text(row)),
    ]);
    return element("dl", {}, items);
  }

  // Without a `view`, the filters are left aside: a route has all its arcs.
  #touching(table, selected, view) {
    if (!table || table === selected.table || (table.key === "nodes" && selected.table.starts)) return null;
    const touches = (row) => table.touches(row, selected);
    let rows = view ? view.rows.filter(touches) : table.rowsWhere(touches);
    if (!rows.length) return null;
    if (table.key === "arcs" && selected.table.starts) {
      const arcs = selected.table.arcsOf(selected.row);
      rows.sort((a, b) => arcs.indexOf(a) - arcs.indexOf(b));
    } else if (table.key !== "nodes") rows = table.largestFirst(rows);
    const amounts = table.key !== "nodes" && table.weights;
    const items = rows.slice(0, MOST_LISTED).map((row) => {
      const commodity = table.column("commodity")?.text(row);
      const title = table.title(row);
      const brief = table.key === "arcs" && title.join("").length > LONG_NAME ? title.slice(-3) : title;
      const name = element("span", {}, phrase(commodity ? [commodity, ": ", ...brief] : brief));
      const amount = amounts && element("b", {}, amounts.text(row));
      return element("li", {}, button(() => this.select({ table, row }), {}, name, amount));
    });
    const heading = table.heading + (view.isFiltered ? ", filtered" : "");
    const all = `Show all ${figure(rows.length)} in the table`;
    return element(
      "section",
      {},
      element("h4", {}, heading, amounts && element("small", {}, amounts.heading)),
      element("ul", {}, items),
      rows.length > MOST_LISTED && button(() => this.narrow(selected, table), { class: "link" }, all),
    );
  }

  // A row cites pairs: a statement, and a row of the table that it loops over.
  #source({ table, row }) {
    const cited = table.sources[row] ?? [];
    const items = cited.map((code, at) => {
      if (at % 2) return null;
      const [file, line, text, loopsOver] = this.results.statements[code];
      const place = [file, `, line ${line}`];
      if (loopsOver) place.push("", `, for row ${cited[at + 1] + 1} of `, loopsOver);
      return element("div", {}, element("p", { class: "place" }, phrase(place)), text && element("pre", {}, text));
    });
    const isOfArc = table.key === "nodes" && this.results.tables.arcs?.sources.some(([code]) => code === cited[0]);
    const heading = isOfArc ? "Its first arc in the model" : "In the model";
    return items.length && element("section", {}, element("h4", {}, heading), items);
  }
}
