(() => {
  const FIRST_ROWS = 50;
  const FIRST_MATCHES = 400;
  const byId = (id) => document.getElementById(id);
  const { alpha, least_p: leastP, link, regions, questions } = JSON.parse(byId("table-data").textContent);
  const table = byId("edges");
  const headers = [...table.tHead.rows[0].cells];
  const controls = {
    search: byId("search"),
    question: byId("filter-question"),
    region: byId("filter-region"),
    evidence: byId("filter-evidence"),
  };
  const state = memory.recall("table", {
    search: "", question: "", region: "", evidence: "", line: "", order: "", direction: 1, pages: 1,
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
      const ways = row.way.replace(/(peaks|dips) at [^;]*/g, "$1").split("; ");
      const wording = JSON.stringify({ text: `${columns.heading} ${columns.key}`, ways });
      if (!wordings.has(wording)) wordings.set(wording, wordings.size);
      row.wording = wordings.get(wording);
      return row;
    }),
  );
  const search = makeSearch(
    regions.map(({ title, name, module, also }) => `${title} ${name} ${module} ${also}`),
    [...wordings.keys()].map((wording) => JSON.parse(wording)),
    questions.flatMap(({ ways }) => ways),
  );
  const byName = new Intl.Collator(undefined, { numeric: true }).compare;
  const passes = (row, test) => (test === "selected" ? row.selected : row[test] !== null && row[test] <= alpha);

  function chosenRows(found) {
    const chosen = rows.filter(
      (row) =>
        (state.question === "" || row.question === Number(state.question)) &&
        (state.region === "" || [row.a, row.b].includes(Number(state.region))) &&
        (state.line === "" || `${row.a} ${row.b}` === state.line) &&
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
    if (p < 1e-6) return "< 0.000001";
    const rounded = Number(p.toPrecision(2));
    return (rounded === alpha ? p : rounded).toLocaleString("en", { maximumSignificantDigits: 4 });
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
      if (cell.className.startsWith("p_") && text !== "n/a" && row[cell.className] <= leastP) cell.dataset.bound = "≤";
      if (small) cell.append(" ", Object.assign(document.createElement("small"), { textContent: small }));
    });
    return line;
  }

  // Says which word matched nothing.
  function whyNone(chosen, unknown) {
    const quoted = (words) => words.map((word) => `“${word}”`).join(" or ");
    if (unknown.length) return ` No region or question has the word ${quoted(unknown)}.`;
    if (chosen.length || !state.search.trim()) return "";
    const hasRows = (query) => {
      const { found } = search(query);
      return rows.some((row) => found(row.wording, row.a, row.b));
    };
    if (hasRows(state.search)) return " The filters hide the rows that match.";
    const idle = state.search.trim().split(/\s+/).filter((word) => !hasRows(word));
    return idle.length ? ` No row has ${quoted(idle)}.` : " Each word has rows, but no row has them all.";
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
    const { found, unknown } = search(state.search);
    const chosen = chosenRows(found);
    const count = state.pages * (chosen.length < rows.length ? FIRST_MATCHES : FIRST_ROWS);
    const hasMore = chosen.length > count;
    table.tBodies[0].replaceChildren(...chosen.slice(0, count).map(lineOf));
    const [n, total, first] = [chosen.length, rows.length, count].map((k) => k.toLocaleString("en"));
    byId("shown").textContent = `${n} of ${total} rows${hasMore ? `; the first ${first} are shown` : ""}.${whyNone(chosen, unknown)}`;
    byId("more").hidden = !hasMore;
  }

  questions.forEach(({ heading }, k) => controls.question.add(new Option(heading, k)));
  [...regions.keys()]
    .sort((a, b) => byName(regions[a].title, regions[b].title))
    .forEach((k) => controls.region.add(new Option(regions[k].title, k)));
  for (const [name, control] of Object.entries(controls)) {
    control.addEventListener("input", () => show({ [name]: control.value, line: "", pages: 1 }));
  }
  for (const header of headers) {
    const { order } = header.dataset;
    header.addEventListener("click", () => show({ order, direction: state.order === order ? -state.direction : 1 }));
  }
  // A link may name a question, and one of its regions or connections.
  for (const anchor of document.querySelectorAll("a[data-question]")) {
    anchor.addEventListener("click", () => {
      const { question, region = "", line = "" } = anchor.dataset;
      show({ question, region, line, search: "", evidence: "", pages: 1 });
    });
  }
  byId("more").addEventListener("click", () => show({ pages: 4 * state.pages }));
  byId("filters").addEventListener("submit", (event) => event.preventDefault());
  show({});
})();
