// Decides which rows are shown. A filter's `test(table, choice)` is a test of a row, or nothing if it does not apply.

import { Column } from "./results.js";
import { figure } from "./elements.js";

export function filtersOf({ tables, states, indices }) {
  const ofLoads = ["commodity", "origin"].map((key) => loadFilter(tables, key));
  return [stateFilter(states), ...ofLoads, ...indices.map((index) => indexFilter(tables, index))].filter(Boolean);
}

// In use, saturated, critical and the like.
function stateFilter(states) {
  const test = (table, choice) => {
    const marked = states[choice].rows;
    const [own, arcs] = [marked[table.key], marked.arcs].map((rows) => rows && new Set(rows));
    if (own) return (row) => own.has(row);
    return arcs && table.arcs && ((row) => table.arcsOf(row).some((arc) => arcs.has(arc)));
  };
  return states.length && { label: "Show", choices: states.map((state) => state.label), test };
}

function loadFilter({ loads }, key) {
  const column = loads?.column(key);
  const choices = column ? [...new Set(column.codes)].map((code) => column.values[code]).filter(Boolean) : [];
  if (!choices.length || column.codes.every((code) => code === column.codes[0])) return null;
  const test = (table, choice) => {
    const own = table.column(key);
    return own && ((row) => own.text(row) === choices[choice]);
  };
  return { label: column.heading, choices, test, isOfLoads: true };
}

// A row has the indices of its own name, and those of the arcs and nodes in it.
function indexFilter(tables, { label, values, codes }) {
  const test = (table, choice) => {
    const own = codes[table.key];
    const [arcs, nodes] = [table.arcs && codes.arcs, table.nodeColumns.length + !!table.starts && codes.nodes];
    if (table.key === "nodes" || !(own || arcs || nodes)) return null;
    return (row) =>
      own?.[row] === choice ||
      (arcs && table.arcsOf(row).some((arc) => arcs[arc] === choice)) ||
      (nodes && table.nodesOf(row).some((node) => nodes[node] === choice));
  };
  return { label, choices: values, test, nodeCodes: codes.nodes };
}

// The rows of each table that pass the `chosen` pairs of a filter and a choice, and any columns that these add.
export function applyFilters(tables, chosen) {
  const views = {};
  const testsOf = (table, pairs) => pairs.map(([filter, choice]) => filter.test(table, choice)).filter(Boolean);
  const passing = (table, tests) => table.rowsWhere((row) => tests.every((test) => test(row)));
  const ofLoads = chosen.filter(([filter]) => filter.isOfLoads);
  for (const table of Object.values(tables)) {
    const [tests, added] = [testsOf(table, chosen), []];
    if (table.key === "arcs" && ofLoads.length) {
      const name = ofLoads.map(([filter, choice]) => filter.choices[choice]).join(", ");
      added.push(ownFlows(tables, passing(tables.loads, testsOf(tables.loads, ofLoads)), `Flow of ${name}`));
      tests.push((arc) => added[0].text(arc));
    }
    views[table.key] = { rows: passing(table, tests), added, isFiltered: tests.length > 0 };
  }
  if (views.nodes && (views.arcs?.isFiltered || chosen.some(([filter]) => filter.nodeCodes))) {
    views.nodes = nodeView(tables, views.arcs?.rows ?? [], chosen);
  }
  return views;
}

function ownFlows({ arcs, loads }, rows, heading) {
  const [sums, flows] = [new Float64Array(arcs.size), loads.column("flow").numbers];
  for (const row of rows) sums[loads.arcs[row]] += flows[row];
  const values = Array.from(sums, (sum) => (sum ? figure(sum) : ""));
  return new Column({ key: "own_flow", heading, values, codes: [...values.keys()] });
}

// The ends of the arcs that are shown, though not one in another period, and nodes that match by their own names.
function nodeView({ arcs, nodes }, shownArcs, chosen) {
  const ends = new Set(shownArcs.flatMap((arc) => arcs.nodesOf(arc)));
  const matches = (node) => chosen.every(([filter, choice]) => filter.nodeCodes?.[node] === choice);
  const differs = (node) =>
    chosen.some(([{ nodeCodes }, choice]) => nodeCodes?.[node] >= 0 && nodeCodes[node] !== choice);
  const rows = nodes.rowsWhere((node) => matches(node) || (ends.has(node) && !differs(node)));
  return { rows, added: [], isFiltered: true, drawn: [...rows, ...ends] };
}
