(() => {
  const byId = (id) => document.getElementById(id);
  const scene = JSON.parse(byId("scene-data").textContent);
  const [canvas, chooser, itemChooser, label] = ["", "-covariate", "-item", "-name"].map((id) => byId(`scene${id}`));
  const pen = canvas.getContext("2d");
  const MM_ACROSS = 215;
  const isFound = (effect) => effect.edges.some(([, , , significant]) => significant);
  // Seen from above and behind, so that left is on the left. `item` is the one that is chosen.
  const state = memory.recall("scene", {
    effect: Math.max(scene.effects.findIndex(isFound), 0), turn: 0, tilt: 1.1, item: -1,
  });
  let items = []; // the connections, and then the regions
  let drag = null;
  let pointed = -1; // the item under the mouse

  function project([x, y, z]) {
    const { turn, tilt } = state;
    const scale = Math.min(canvas.clientWidth, canvas.clientHeight) / MM_ACROSS;
    y += 18;
    z -= 12;
    const across = x * Math.cos(turn) - y * Math.sin(turn);
    const ahead = x * Math.sin(turn) + y * Math.cos(turn);
    const up = z * Math.cos(tilt) + ahead * Math.sin(tilt);
    const near = z * Math.sin(tilt) - ahead * Math.cos(tilt);
    return [canvas.clientWidth / 2 + across * scale, canvas.clientHeight / 2 - up * scale, near];
  }

  const farthestFirst = (regions, points) => regions.sort((a, b) => points[a][2] - points[b][2]);
  const radius = ([, , near]) => (Math.min(canvas.clientWidth, 700) / 700) * (5.5 + near / 60);

  function drawLine([x0, y0], [x1, y1], { sign, significant }, isNamed) {
    pen.strokeStyle = scene.signColours[sign + 1];
    pen.lineWidth = isNamed ? 5 : significant ? 2 : 1;
    pen.setLineDash(significant ? [] : [6, 4]);
    pen.beginPath();
    pen.moveTo(x0, y0);
    pen.lineTo(x1, y1);
    pen.stroke();
    if (!scene.directed) return;
    const angle = Math.atan2(y1 - y0, x1 - x0);
    const [x, y] = [x0 + 0.7 * (x1 - x0), y0 + 0.7 * (y1 - y0)];
    pen.setLineDash([]);
    pen.beginPath();
    pen.moveTo(x - 8 * Math.cos(angle - 0.4), y - 8 * Math.sin(angle - 0.4));
    pen.lineTo(x, y);
    pen.lineTo(x - 8 * Math.cos(angle + 0.4), y - 8 * Math.sin(angle + 0.4));
    pen.stroke();
  }

  function draw() {
    const [chosen, named] = [items[state.item], items[pointed]];
    const points = scene.points.map(project);
    canvas.width = canvas.clientWidth * devicePixelRatio;
    canvas.height = canvas.clientHeight * devicePixelRatio;
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.fillStyle = "#0002";
    for (const [x, y] of scene.cortex.map(project)) pen.fillRect(x - 1, y - 1, 2, 2);
    for (const item of items) {
      if (item.a !== item.b) drawLine(points[item.a], points[item.b], item, item === named || item === chosen);
    }
    for (const k of farthestFirst([...points.keys()], points)) {
      const isNamed = [named, chosen].some((item) => k === item?.a || k === item?.b);
      pen.fillStyle = scene.colours[k];
      pen.beginPath();
      pen.arc(points[k][0], points[k][1], radius(points[k]) + (isNamed ? 4 : 0), 0, 2 * Math.PI);
      pen.fill();
    }
    pen.fillStyle = "#222";
    pen.font = "16px system-ui, sans-serif";
    pen.textAlign = "center";
    const marks = { L: [-88, -18, 12], R: [88, -18, 12], front: [0, 80, 12] };
    for (const [text, place] of Object.entries(marks)) pen.fillText(text, ...project(place).slice(0, 2));
    showName(named, chosen);
  }

  // What was chosen keeps its place, and what the mouse is on then follows it.
  function showName(under, chosen) {
    const [item, link] = [chosen ?? under, byId("scene-row")];
    itemChooser.value = chosen ? state.item : "";
    if (label.textContent !== (item?.name ?? "")) label.textContent = item?.name ?? "";
    byId("scene-pointed").textContent = under && under !== item ? under.name : "";
    link.hidden = !chosen;
    if (link.hidden) return;
    const [a, b] = [scene.in_table[item.a], scene.in_table[item.b]];
    Object.assign(link.dataset, { question: state.effect, region: a === b ? a : "", line: a === b ? "" : `${a} ${b}` });
  }

  function change(changes) {
    memory.keep("scene", Object.assign(state, changes));
    pointed = -1;
    draw();
  }

  function pointAt(item) {
    pointed = item;
    draw();
  }

  function listItems() {
    const effect = scene.effects[state.effect];
    const lines = effect.edges.map(([a, b, sign, significant]) => {
      const ends = `${scene.names[a]} ${scene.link} ${scene.names[b]}`;
      return { a, b, sign, significant, title: ends, name: `${ends}: ${effect.ways[sign + 1]}; ${effect.claims[significant]}` };
    });
    items = [...lines, ...scene.names.map((name, k) => ({ a: k, b: k, title: name, name }))];
    const [ofLines, ofRegions] = itemChooser.querySelectorAll("optgroup");
    const options = items.map((item, k) => new Option(item.title, k));
    ofLines.replaceChildren(...options.slice(0, lines.length));
    ofRegions.replaceChildren(...options.slice(lines.length));
    chooser.selectedIndex = state.effect;
    byId("scene-legend").textContent = effect.legend;
  }

  // The dot that is drawn uppermost there; or else the nearest item in reach.
  function itemAt({ offsetX: x, offsetY: y, pointerType }) {
    const points = scene.points.map(project);
    const dots = [...points.keys()].filter((k) => Math.hypot(x - points[k][0], y - points[k][1]) <= radius(points[k]));
    if (dots.length) return items.length - points.length + farthestFirst(dots, points).at(-1);
    const distances = items.map(({ a, b }) => {
      const [x0, y0] = points[a];
      const [dx, dy] = [points[b][0] - x0, points[b][1] - y0];
      const along = Math.min(Math.max(((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy || 1), 0), 1);
      return Math.hypot(x - x0 - along * dx, y - y0 - along * dy) - (a === b ? radius(points[a]) : 0);
    });
    const nearest = Math.min(...distances);
    return nearest <= (pointerType === "mouse" ? 6 : 16) ? distances.lastIndexOf(nearest) : -1;
  }

  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    drag = { x: event.clientX, y: event.clientY, turn: state.turn, tilt: state.tilt, hasMoved: false };
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!drag) {
      const item = itemAt(event);
      return item === pointed || pointAt(item);
    }
    const [dx, dy] = [event.clientX - drag.x, event.clientY - drag.y];
    drag.hasMoved ||= Math.hypot(dx, dy) > 5;
    if (drag.hasMoved) change({ turn: drag.turn + dx / 150, tilt: drag.tilt + dy / 150 });
  });
  canvas.addEventListener("pointerup", (event) => {
    if (drag && !drag.hasMoved) change({ item: itemAt(event) });
    drag = null;
  });
  canvas.addEventListener("pointerleave", () => pointed < 0 || pointAt(-1));
  canvas.addEventListener("pointercancel", () => (drag = null));
  canvas.addEventListener("keydown", (event) => {
    const next = { item: (state.item + 1) % items.length };
    const changes = {
      ArrowLeft: { turn: state.turn - 1 / 8 },
      ArrowRight: { turn: state.turn + 1 / 8 },
      ArrowUp: { tilt: state.tilt - 1 / 8 },
      ArrowDown: { tilt: state.tilt + 1 / 8 },
      Enter: next,
      n: next,
      p: { item: (state.item > 0 ? state.item : items.length) - 1 },
      Escape: { item: -1 },
    }[event.key];
    if (!changes || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    change(changes);
  });
  chooser.addEventListener("change", () => {
    state.effect = chooser.selectedIndex;
    listItems();
    change({ item: -1 });
  });
  itemChooser.addEventListener("change", () => change({ item: Number(itemChooser.value || -1) }));
  for (const effect of scene.effects) chooser.add(new Option(effect.name));
  listItems();
  draw();
  addEventListener("resize", draw);
})();
