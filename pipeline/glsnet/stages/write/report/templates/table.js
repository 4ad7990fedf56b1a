(() => {
  const FIRST_ROWS = 50;
  const FIRST_MATCHES = 400;
  const byId = (id) => document.getElementById(id);
  const { alpha, link, regions, questions } = JSON.parse(byId("table-data").textContent);
  const table = byId("edges");
  const headers = [...table.tHead.rows[0].cells];
  const controls = {
    search: byId("search"),
    question: byId("filter-question"),
    region: byId("filter-region"),
    evidence: byId("filter-evidence"),
  };
  const state = memory.recall("table", {
    search: "", question: "", region: "", evidence: "", order: "", direction: 1, pages: 1,
  });

  const COLUMNS = ["a", "b", "sign", "shape", "size", "effect", "p_fwe", "q_fdr", "p_subnetwork", "selected", "resampled"];
  const wordings = new Map();
  const rows = questions.flatMap((columns, question) =>
    columns.a.map((_, k) => {
      const row = { question };
      for (const name of COLUMNS) row[name] = columns[name][k] ?? null;
      row.way = row.shape || columns.ways[row.sign + 1];
      row.ends = `${regions[row.a].title} ${link} ${regions[row.b].title}`;
      // A turning point's numbers would be taken for those of regions.
      const wording = `${columns.heading} ${columns.key} ${row.way.replace(/ at [^;]*/g, "")}`;
      if (!wordings.has(wording)) wordings.set(wording, wordings.size);
      row.wording = wordings.get(wording);
      return row;
    }),
  );
  const search = makeSearch(
    regions.map(({ title, name, module, side }) => `${title} ${name} ${module} ${side}`),
    [...wordings.keys()],
  );
  const byName = new Intl.Collator(undefined, { numeric: true }).compare;
  const passes = (row, test) => (test === "selected" ? row.selected : row[test] !== null && row[test] <= alpha);

  function chosenRows() {
    const found = search(state.search);
    const chosen = rows.filter(
      (row) =>
        (state.question === "" || row.question === Number(state.question)) &&
        (state.region === "" || [row.a, row.b].includes(Number(state.region))) &&
        (state.evidence === "" || passes(row, state.evidence)) &&
        found(row.wording, row.a, row.b),
    );
    if (!state.order) return chosen;
    const compare = state.order === "ends" ? byName : (a, b) => a - b;
    return chosen.sort((first, second) => {
      const [a, b] = [first[state.order], second[state.order]];
      return a === null || b === null ? (a === null) - (b === null) : state.direction * compare(a, b);
    });
  }

  // Two digits, or all where rounding would carry p across the threshold.
  function pText(p) {
    if (p === null) return "n/a";
    const rounded = Number(p.toPrecision(2));
    return String(rounded === alpha ? p : rounded);
  }

  function gloss({ title, name, module }) {
    return [title.split(" ").includes(name) ? "" : name, module].filter(Boolean).join(", ");
  }

  function lineOf(row) {
    const question = questions[row.question];
    const glosses = [row.a, row.b].map((k) => gloss(regions[k]));
    const line = document.createElement("tr");
    line.classList.toggle("significant", passes(row, "p_fwe"));
    [
      [question.heading],
      [row.ends, glosses.some(Boolean) && glosses.join(` ${link} `)],
      [row.way],
      [row.effect, question.measure],
      [pText(row.p_fwe)],
      [pText(row.q_fdr)],
      [pText(row.p_subnetwork)],
      [["no", "yes"][row.selected] ?? "n/a", row.resampled !== null && `in ${Math.round(100 * row.resampled)}% of resamples`],
    ].forEach(([text, small], k) => {
      const cell = Object.assign(line.insertCell(), { textContent: text, className: headers[k].dataset.order });
      cell.dataset.label = headers[k].textContent;
      if (small) cell.append(" ", Object.assign(document.createElement("small"), { textContent: small }));
    });
    return line;
  }

  function show(changes) {
    memory.keep("table", Object.assign(state, changes));
    for (const [name, control] of Object.entries(controls)) {
      if (control.value !== state[name]) control.value = state[name];
    }
    for (const header of headers) {
      const sorted = state.direction > 0 ? "ascending" : "descending";
      header.setAttribute("aria-sort", header.dataset.order === state.order ? sorted : "none");
    }
    const chosen = chosenRows();
    const count = state.pages * (chosen.length < rows.length ? FIRST_MATCHES : FIRST_ROWS);
    const hasMore = chosen.length > count;
    table.tBodies[0].replaceChildren(...chosen.slice(0, count).map(lineOf));
    const [n, total, first] = [chosen.length, rows.length, count].map((k) => k.toLocaleString("en"));
    byId("shown").textContent = `${n} of ${total} rows${hasMore ? `; the first ${first} are shown` : ""}.`;
    byId("more").hidden = !hasMore;
  }

  questions.forEach(({ heading }, k) => controls.question.add(new Option(heading, k)));
  [...regions.keys()]
    .sort((a, b) => byName(regions[a].title, regions[b].title))
    .forEach((k) => controls.region.add(new Option(regions[k].title, k)));
  for (const [name, control] of Object.entries(controls)) {
    control.addEventListener("input", () => show({ [name]: control.value, pages: 1 }));
  }
  for (const header of headers) {
    const { order } = header.dataset;
    header.addEventListener("click", () => show({ order, direction: state.order === order ? -state.direction : 1 }));
  }
  for (const anchor of document.querySelectorAll("a[data-question]")) {
    const alone = { question: anchor.dataset.question, search: "", region: "", evidence: "", pages: 1 };
    anchor.addEventListener("click", () => show(alone));
  }
  byId("more").addEventListener("click", () => show({ pages: 4 * state.pages }));
  byId("filters").addEventListener("submit", (event) => event.preventDefault());
  show({});
})();
