// A table that sorts and turns pages. Only the rows of one page are ever elements, which keeps it quick.

import { button, element, figure, phrase, setChildren } from "./elements.js";

const PAGE_SIZES = [15, 100, 1000];
// A table that is hardly longer than a page is shown whole.
const MOST_UNPAGED = 25;
const MOST_PRINTED = 100;

export class TableView {
  #order = null;
  #first = 0;
  #pageSize = PAGE_SIZES[0];
  #selected = null;
  #isPrinting = false;

  // The `section` has the table as it reads without scripts, which this one replaces. `flagged` rows stand out.
  constructor(table, section, select, flagged) {
    Object.assign(this, { table, section, select, flagged: new Set(flagged) });
    this.head = element("tr");
    this.body = element("tbody", { keydown: (event) => this.#onKey(event) });
    this.count = section.querySelector(".count");
    this.back = button(() => this.#turn(-1), { "aria-label": `Previous page of ${table.heading}` }, "‹ Previous");
    this.on = button(() => this.#turn(1), { "aria-label": `Next page of ${table.heading}` }, "Next ›");
    const sizes = PAGE_SIZES.map((size) => new Option(`${figure(size)} rows`, size));
    const change = (event) => {
      this.#pageSize = Number(event.target.value);
      this.#showRowAt(this.#first);
    };
    const size = element("select", { change, "aria-label": `Rows on a page of ${table.heading}` }, sizes);
    this.count.after((this.pager = element("div", { class: "pager" }, size, this.back, this.on)));
    const parts = [element("thead", {}, this.head), this.body];
    const grid = element("table", { role: "grid", "aria-label": table.heading }, parts);
    section.querySelector("table").replaceWith(grid);
  }

  show({ rows, added }) {
    const columns = [...this.table.columns];
    columns.splice(columns.indexOf(this.table.column("flow")) + 1, 0, ...added);
    if (!columns.includes(this.#order?.column)) this.#order = null;
    Object.assign(this, { rows, columns });
    setChildren(this.head, columns.map((column) => this.#heading(column)));
    this.#sort();
  }

  // Turns to the selected row, or else to the first that touches it, unless the reader is working in this table.
  highlight(selected) {
    this.#selected = selected;
    const stays = !selected || this.body.contains(document.activeElement);
    const at = stays ? -1 : this.rows.findIndex((row) => this.table.touches(row, selected));
    if (at >= 0) this.#showRowAt(at);
    else this.#mark();
  }

  setPrinting(isPrinting) {
    this.#isPrinting = isPrinting;
    this.#draw();
  }

  get #shown() {
    if (this.#isPrinting) return [0, Math.max(MOST_PRINTED, this.#pageSize)];
    return this.rows.length <= MOST_UNPAGED ? [0, MOST_UNPAGED] : [this.#first, this.#first + this.#pageSize];
  }

  #heading(column) {
    const sortBy = () => {
      this.#order = { column, sign: this.#order?.column === column ? -this.#order.sign : 1 };
      this.#sort();
    };
    const attributes = { scope: "col", class: column.isText && "text", title: column.meaning };
    return element("th", attributes, button(sortBy, {}, column.heading));
  }

  #sort() {
    const { column, sign } = this.#order ?? {};
    if (column) this.rows = this.table.sort(this.rows, column, sign);
    else if (this.table.size > MOST_UNPAGED) this.rows = this.table.largestFirst(this.rows);
    [...this.head.cells].forEach((cell, at) => {
      cell.ariaSort = this.columns[at] !== column ? null : sign > 0 ? "ascending" : "descending";
    });
    this.#showRowAt(0);
  }

  #turn(pages) {
    const first = this.#first + pages * this.#pageSize;
    if (first >= 0 && first < this.rows.length) this.#showRowAt(first);
  }

  #showRowAt(at) {
    this.#first = at - (at % this.#pageSize);
    this.#draw();
  }

  #draw() {
    const [first, end] = this.#shown;
    const { rows, table } = this;
    setChildren(this.body, rows.slice(first, end).map((row) => this.#line(row)));
    this.#mark();
    const isWhole = first === 0 && end >= rows.length;
    const all = `${figure(rows.length)} ${rows.length === 1 ? "row" : "rows"}`;
    const isRanked = !this.#order && table.weights && table.size > MOST_UNPAGED;
    this.count.textContent =
      (isWhole ? all : `${figure(first + 1)}–${figure(Math.min(end, rows.length))} of ${all}`) +
      (rows.length < table.size ? `, filtered from ${figure(table.size)}` : "") +
      (isRanked ? `, largest ${table.weights.key.replaceAll("_", " ")} first` : "");
    this.pager.hidden = rows.length <= MOST_UNPAGED;
    // A button that is really disabled would lose the keyboard's focus.
    this.back.ariaDisabled = first === 0;
    this.on.ariaDisabled = end >= rows.length;
  }

  #line(row) {
    const cells = this.columns.map((column) => {
      if (column.isText) return element("td", { class: "text" }, phrase(column.parts(row)));
      const isFlagged = column.key === "flow" && this.flagged.has(row);
      return element("td", isFlagged ? { class: "flagged", title: "Saturated" } : {}, column.text(row));
    });
    const click = () => this.select({ table: this.table, row });
    return element("tr", { click, "data-row": row }, cells);
  }

  // Tab stops at one row, and the arrows move on from there.
  #mark() {
    const [selected, lines] = [this.#selected, [...this.body.rows]];
    for (const line of lines) {
      const isTouched = Boolean(selected) && this.table.touches(Number(line.dataset.row), selected);
      line.ariaSelected = isTouched && selected.table === this.table;
      line.classList.toggle("touched", isTouched);
      line.tabIndex = -1;
    }
    (lines.find((line) => line.ariaSelected === "true") ?? lines[0])?.setAttribute("tabindex", 0);
  }

  #onKey(event) {
    const here = this.#shown[0] + event.target.sectionRowIndex;
    const steps = { ArrowDown: 1, ArrowUp: -1, PageDown: this.#pageSize, PageUp: -this.#pageSize };
    const step = { ...steps, Home: -Infinity, End: Infinity }[event.key];
    if (step) {
      const at = Math.max(0, Math.min(here + step, this.rows.length - 1));
      if (at < this.#shown[0] || at >= this.#shown[1]) this.#showRowAt(at);
      this.body.rows[at - this.#shown[0]].focus();
    } else if (event.key === "Enter" || event.key === " ") event.target.click();
    else return;
    event.preventDefault();
  }
}
