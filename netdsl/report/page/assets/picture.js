// Ties the picture to the tables. A shape's `data-about`, such as "arc 7", names a row of the table "arcs".

import { Camera } from "./camera.js";
import { button, element } from "./elements.js";

const svgElement = (tag) => document.createElementNS("http://www.w3.org/2000/svg", tag);

export class Picture {
  #shapes = new Map();

  constructor(stage, tables, select) {
    const svg = stage.querySelector("svg");
    this.tables = tables;
    for (const shape of svg.querySelectorAll("[data-about]")) {
      const { about } = shape.dataset;
      if (!this.#shapes.has(about)) this.#shapes.set(about, []);
      this.#shapes.get(about).push(shape);
    }
    this.overlay = svg.appendChild(svgElement("g"));
    this.overlay.classList.add("overlay");
    // A map without names is drawn small, and needs more than its natural size.
    this.readableScale = svg.querySelector("text[data-about]") ? 1 : 2.5;
    const camera = new Camera(svg, this.overlay, (event) => select(this.#thingNear(event), { isInView: true }));
    this.camera = camera;
    const controls = [
      button(() => camera.zoomBy(1.5), { "aria-label": "Zoom in" }, "+"),
      button(() => camera.zoomBy(1 / 1.5), { "aria-label": "Zoom out" }, "−"),
      button(() => camera.reset(), { "aria-label": "Fit the whole picture" }, "Fit"),
    ];
    stage.prepend(element("div", { class: "zoom" }, controls));
  }

  thingOf(about) {
    const [kind, row] = about.split(" ");
    const table = this.tables[`${kind}s`];
    return Number(row) < table?.size ? { table, row: Number(row) } : null;
  }

  has(table, row) {
    return this.#shapesOf(table.key, [row]).length > 0;
  }

  // Whether all that belongs to a row is drawn.
  shows({ table, row }) {
    const arcs = table.arcsOf(row).map((arc) => this.has(this.tables.arcs, arc));
    const nodes = table.nodesOf(row).map((node) => this.has(this.tables.nodes, node));
    return (arcs.length ? arcs : nodes.length ? nodes : [this.has(table, row)]).every(Boolean);
  }

  // Fades what the filters leave out.
  show(views) {
    const shown = {};
    const kept = [];
    for (const [about, shapes] of this.#shapes) {
      const thing = this.thingOf(about);
      const view = views[thing?.table.key];
      if (view?.isFiltered) shown[thing.table.key] ??= new Set(view.drawn ?? view.rows);
      const isShown = !view?.isFiltered || shown[thing.table.key].has(thing.row);
      for (const shape of shapes) shape.classList.toggle("faded", !isShown);
      if (isShown) kept.push(...shapes);
    }
    this.camera.reset();
    if (Object.values(views).some((view) => view.isFiltered)) this.camera.frame(kept, this.readableScale);
  }

  // Copies of the selected shapes lie on a veil over the rest, which is quicker than restyling thousands.
  highlight(selected, isInView) {
    this.overlay.replaceChildren();
    if (!selected) return;
    const { table, row } = selected;
    const { arcs: arcTable } = this.tables;
    const isNode = table.key === "nodes";
    const arcs = isNode
      ? (arcTable?.rowsWhere((arc) => arcTable.touches(arc, selected) && this.has(arcTable, arc)) ?? [])
      : table.arcsOf(row);
    const nodes = new Set([...table.nodesOf(row), ...arcs.flatMap((arc) => arcTable.nodesOf(arc))]);
    const around = [...this.#shapesOf("arcs", arcs), ...this.#shapesOf("nodes", [...nodes])];
    const ofArcs = this.#shapesOf("arcs", isNode ? [] : arcs);
    const own = [this.#shapesOf(table.key, [row]), ofArcs, around].find((shapes) => shapes.length);
    if (!own) return;
    const shapes = [...new Set([...around.filter((shape) => !isNode || !shape.matches(".faded")), ...own])];
    shapes.sort((a, b) => (a.compareDocumentPosition(b) & Node.DOCUMENT_POSITION_FOLLOWING ? -1 : 1));
    const glows = own.filter((shape) => shape.tagName !== "text").map((shape) => copyOf(shape, "glow"));
    const margin = 9 / this.readableScale;
    for (const glow of glows) glow.style.strokeWidth = Number(glow.getAttribute("stroke-width")) + margin;
    const veil = copyOf(this.camera.svg.querySelector("rect"), "veil");
    this.overlay.append(veil, ...glows, ...shapes.map((shape) => copyOf(shape, "chosen")));
    const ends = new Set([table.nodesOf(row)[0], table.nodesOf(row).at(-1)]);
    const others = this.readableScale === 1 ? [...nodes].filter((node) => !ends.has(node)) : [];
    this.overlay.append(...[...others, ...ends].flatMap((node) => this.#nameOf(node, !ends.has(node))));
    if (isInView) return;
    this.camera.frame(shapes, this.readableScale);
    // A node's neighbours may lie too far apart for anything to be read.
    if (isNode && this.camera.scale < 0.5) this.camera.frame(own, 0.7 * this.readableScale);
  }

  // A picture can be taller than the window, whose foot the panel covers on a phone.
  reveal() {
    const { top, bottom } = this.overlay.querySelector(".glow")?.getBoundingClientRect() ?? {};
    const middle = (top + bottom) / 2;
    if (middle < 0.15 * innerHeight || middle > 0.55 * innerHeight) scrollBy(0, middle - 0.4 * innerHeight);
  }

  // For a node that the picture draws without its name.
  #nameOf(node, isBeside) {
    const shapes = this.#shapesOf("nodes", [node]);
    const text = shapes.length ? this.tables.nodes.names.text(node) : "";
    const isNamed = (shape) => shape.tagName === "text" && shape.textContent.startsWith(text.slice(0, 8));
    if (!text || shapes.some(isNamed)) return [];
    const [{ x, y, width, height }, name] = [shapes[0].getBBox(), svgElement("text")];
    const attributes = isBeside
      ? { class: "name beside", x: x + width, y: y + height / 2, dx: ".4em", dy: ".35em" }
      : { class: "name", x: x + width / 2, y, dy: "-.5em", "text-anchor": "middle" };
    for (const [key, value] of Object.entries(attributes)) name.setAttribute(key, value);
    name.textContent = text;
    return [name];
  }

  #shapesOf(key, rows) {
    return rows.flatMap((row) => this.#shapes.get(`${key.slice(0, -1)} ${row}`) ?? []);
  }

  // A thin line is hard to hit, so the search widens in rings round the pointer.
  #thingNear({ clientX, clientY }) {
    for (let radius = 0; radius <= 10; radius += 2) {
      for (let turn = 0; turn < (radius ? 8 : 1); turn++) {
        const angle = (turn * Math.PI) / 4;
        const found = document.elementFromPoint(clientX + radius * Math.cos(angle), clientY + radius * Math.sin(angle));
        if (found?.dataset.about) return this.thingOf(found.dataset.about);
      }
    }
    return null;
  }
}

function copyOf(shape, className) {
  const copy = shape.cloneNode(true);
  copy.setAttribute("class", className);
  copy.removeAttribute("data-about");
  return copy;
}
