// The tables that payload.py wrote into the page. A row of any of them can be selected, as { table, row }.

export async function readResults(script) {
  let text = script.textContent;
  if (script.dataset.encoding === "gzip") {
    const letters = atob(text);
    const bytes = new Uint8Array(letters.length);
    for (let at = 0; at < bytes.length; at++) bytes[at] = letters.charCodeAt(at);
    text = await new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).text();
  }
  const results = JSON.parse(text);
  const tables = {};
  const nodeNames = results.tables.find(({ key }) => key === "nodes")?.columns.find(({ key }) => key === "name").values;
  for (const table of results.tables) tables[table.key] = new Table(table, tables, nodeNames);
  return { ...results, tables };
}

const collator = new Intl.Collator("en", { numeric: true });
const parsed = (text) => (text ? Number(text.replace(/[,%]/g, "").replace("∞", "Infinity")) : NaN);

// Each distinct cell is written once, in `values`, and `codes` says which one each row has.
export class Column {
  #numbers;

  constructor(fields) {
    Object.assign(this, fields);
  }

  text(row) {
    return this.values[this.codes[row]] ?? "";
  }

  parts(row) {
    const text = this.text(row);
    return this.key === "route" ? text.split(" -> ").flatMap((stop) => [" → ", stop]).slice(1) : [text];
  }

  // What the column sorts by: NaN for an empty cell, and for a text its place in the alphabet.
  get numbers() {
    if (!this.#numbers) {
      const ofValues = this.isText ? this.#alphabetical() : this.values.map(parsed);
      this.#numbers = new Float64Array(this.codes.map((code) => ofValues[code]));
    }
    return this.#numbers;
  }

  #alphabetical() {
    const { values } = this;
    const places = new Float64Array(values.length);
    const order = [...values.keys()].sort((a, b) => collator.compare(values[a], values[b]));
    order.forEach((code, place) => (places[code] = values[code] ? place : NaN));
    return places;
  }
}

const MOST_STOPS = 8;

// `arcs` lists the arcs of each row: a route's or a tour's in the order of travel, from the node `starts`.
class Table {
  constructor(fields, tables, nodeNames) {
    Object.assign(this, fields, { tables });
    this.columns = fields.columns.map((column) => new Column({ values: nodeNames, ...column }));
    this.nodeColumns = this.columns.filter((column) => column.isNode);
    this.names = this.column("name");
    this.weights = this.column(this.rankedBy);
    this.twoWay = new Set(this.twoWay);
    const texts = this.columns.filter((column) => column.isText).length;
    if (this.key === "routes") this.columns.splice(texts, 0, this.#stopsColumn());
  }

  column(key) {
    return this.columns.find((column) => column.key === key);
  }

  rowsWhere(test) {
    const rows = [];
    for (let row = 0; row < this.size; row++) if (test(row)) rows.push(row);
    return rows;
  }

  arcsOf(row) {
    const arcs = this.key === "arcs" ? row : (this.arcs?.[row] ?? []);
    return Array.isArray(arcs) ? arcs : [arcs];
  }

  nodesOf(row) {
    if (this.key === "nodes") return [row];
    if (!this.starts) return this.nodeColumns.map((column) => column.codes[row]).filter((node) => node >= 0);
    const [tails, heads] = this.tables.arcs.nodeColumns.map((column) => column.codes);
    let node = this.starts[row];
    return [node, ...this.arcs[row].map((arc) => (node = tails[arc] === node ? heads[arc] : tails[arc]))];
  }

  // Whether a row passes through or belongs to the selected arc or node.
  touches(row, selected) {
    const { key } = selected.table;
    if (this === selected.table) return row === selected.row;
    if (key === "nodes") return this.nodesOf(row).includes(selected.row);
    if (this.key === "nodes") return selected.table.nodesOf(selected.row).includes(row);
    if (key === "arcs") return this.arcsOf(row).includes(selected.row);
    if (this.key === "arcs") return selected.table.arcsOf(selected.row).includes(row);
    return key === "trips" && this.key === "routes" && this.#servesTrip(row, selected);
  }

  #servesTrip(row, trip) {
    const cell = (table, at, key) => table.column(key)?.text(at) ?? "";
    const agrees = (key) => cell(this, row, key) === cell(trip.table, trip.row, key);
    return ["origin", "destination", "commodity"].every(agrees);
  }

  // What a row is called, as the parts of a `phrase`.
  title(row, mostStops = MOST_STOPS) {
    const name = this.names?.text(row);
    if (name && this.key !== "arcs") return [name];
    const stops = this.#spelled(this.nodesOf(row), this.twoWay.has(row) ? " ↔ " : " → ", mostStops);
    if (name) return [name, ": ", ...stops];
    return stops.length ? stops : [this.columns.map((column) => column.text(row)).find(Boolean) ?? ""];
  }

  #spelled(nodes, arrow, mostStops) {
    const names = nodes.map((node) => this.tables.nodes.names.text(node));
    const surplus = names.length - mostStops + 1;
    if (surplus > 1) names.splice(mostStops - 2, surplus, `(${surplus} more)`);
    return names.flatMap((name) => [arrow, name]).slice(1);
  }

  // Spelled out in the file, the stops of all routes would be most of it. They sort by their number.
  #stopsColumn() {
    const via = (row) => this.#spelled(this.nodesOf(row).slice(1, -1), " → ", MOST_STOPS - 2);
    const parts = (row) => (this.arcs[row].length > 1 ? via(row) : ["–"]);
    const numbers = this.arcs.map((arcs) => arcs.length);
    return { key: "via", heading: "Via", isText: true, parts, numbers, text: (row) => parts(row).join("") };
  }

  // Empty cells come last either way.
  sort(rows, column, sign, measure = (number) => number) {
    const [{ numbers }, keys] = [column, new Float64Array(this.size)];
    for (const row of rows) keys[row] = sign * measure(numbers[row]);
    const filled = rows.filter((row) => !Number.isNaN(keys[row])).sort((a, b) => keys[a] - keys[b] || a - b);
    return filled.concat(rows.filter((row) => Number.isNaN(keys[row])));
  }

  largestFirst(rows) {
    return this.weights ? this.sort(rows, this.weights, -1, Math.abs) : rows;
  }
}
