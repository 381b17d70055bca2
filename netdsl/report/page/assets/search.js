// The search box. It looks in the tables, so it also finds what the picture or a filter leaves out.

import { element, figure, phrase, setChildren } from "./elements.js";

const MOST_FOUND = 12;

// Case, accents and spaces do not count, and an arrow may be typed as ->. One long text folds faster than many.
function folded(texts) {
  const plain = texts.join("\n").normalize("NFKD").toLowerCase();
  return plain.replace(/[ \u0300-\u036f]/g, "").replace(/<?->|↔/g, "→").split("\n");
}

export class Search {
  #found = [];
  #active = 0;
  #catalogues;

  // A catalogue has things of one `kind`: columns of their `names`, and a `title` and a way to `choose` each row.
  constructor(input, listCatalogues) {
    Object.assign(this, { input, listCatalogues, list: input.nextElementSibling });
    input.addEventListener("input", () => this.#find());
    input.addEventListener("focus", () => this.#find());
    input.addEventListener("blur", () => this.#setOpen(false));
    input.addEventListener("keydown", (event) => this.#onKey(event));
    // The box keeps the focus, or the list would close before the click.
    this.list.addEventListener("mousedown", (event) => event.preventDefault());
  }

  // Whole names come first, then beginnings, then parts, and last names that have each word somewhere.
  #matches(query) {
    this.#catalogues ??= this.listCatalogues().map((own) => ({ ...own, keys: own.names.map(folded) }));
    const [whole, ...words] = folded([query, ...query.split(/\s+/)]);
    const hasWords = (key) => words.every((word) => key.includes(word));
    const tests = [(key) => key === whole, (key) => key.startsWith(whole), (key) => key.includes(whole), hasWords];
    const ranks = [[], ...tests.map(() => [])];
    for (const catalogue of this.#catalogues) {
      const { names, keys } = catalogue;
      for (let row = 0; row < names[0].length; row++) {
        if (!keys.some((column) => hasWords(column[row]))) continue;
        const rank = tests.findIndex((test) => keys.some((column) => test(column[row])));
        ranks[names.some((column) => column[row] === query) ? 0 : 1 + rank].push({ catalogue, row });
      }
    }
    return ranks.flat();
  }

  #find() {
    const query = this.input.value.trim();
    const matches = query ? this.#matches(query) : [];
    this.#found = matches.slice(0, MOST_FOUND);
    const options = this.#found.map(({ catalogue, row }, at) => {
      const attributes = { role: "option", id: `found-${at}`, click: () => this.#choose(at) };
      const title = element("span", {}, phrase(catalogue.title(row)));
      return element("li", attributes, title, element("small", {}, catalogue.kind));
    });
    const more = matches.length - options.length;
    const remark = more ? `and ${figure(more)} more` : !matches.length && "Nothing has this name.";
    setChildren(this.list, options, remark && element("li", { class: "remark", role: "status" }, remark));
    this.#setOpen(Boolean(query));
    this.#activate(0);
  }

  #activate(active) {
    this.#active = active;
    this.#found.forEach((_, at) => (this.list.children[at].ariaSelected = at === active));
    this.input.setAttribute("aria-activedescendant", this.#found.length ? `found-${active}` : "");
  }

  #setOpen(isOpen) {
    this.list.hidden = !isOpen;
    this.input.ariaExpanded = isOpen;
  }

  #choose(at) {
    this.#setOpen(false);
    this.#found[at]?.catalogue.choose(this.#found[at].row);
  }

  #onKey(event) {
    const [step, count] = [{ ArrowDown: 1, ArrowUp: -1 }[event.key], this.#found.length];
    if (step && this.list.hidden) this.#find();
    else if (step && count) this.#activate((this.#active + step + count) % count);
    else if (event.key === "Enter") this.#choose(this.#active);
    else if (event.key === "Escape" && !this.list.hidden) this.#setOpen(false);
    else return;
    event.preventDefault();
    event.stopPropagation();
  }
}

export function cataloguesOf(tables, select) {
  const named = Object.values(tables).filter((table) => table.names || table.key === "arcs");
  // Of a node and the arcs that bear its name, the node comes first.
  named.sort((a, b) => (a.key === "arcs") - (b.key === "arcs"));
  return named.map((table) => {
    const texts = (column) => column.codes.map((code) => column.values[code]);
    const names = table.columns.filter(({ key }) => key === "name" || key === "bus_name").map(texts);
    if (table.key === "arcs") {
      const [tails, heads] = table.nodeColumns.map(texts);
      names.push(tails.map((tail, arc) => `${tail} → ${heads[arc]}`));
    }
    return { kind: table.noun, names, title: (row) => table.title(row), choose: (row) => select({ table, row }) };
  });
}
