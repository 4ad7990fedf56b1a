// Reads a query as phrases, each of which must fit one end of a connection or its question.
// So "left precuneus" is one region, and not a left one joined to the right precuneus.
// A wording has a question's `text`, and the `ways` in which its connection goes.
function makeSearch(regionTexts, wordings, allWays) {
  const mapOf = (object) => new Map(Object.entries(object));
  const SIDES = mapOf({ left: "left", l: "left", lh: "left", right: "right", r: "right", rh: "right" });
  // Atlases differ in these, so they are left out, unless they stand alone or before a number.
  const OPTIONAL = new Set("cortex gyrus lobe area network mode system region the of and in with between to".split(" "));
  // A word that no row has stands for the first of these that some row has.
  const ALSO = mapOf({
    dmn: ["default"], pcc: ["posterior cingulate"], acc: ["anterior cingulate"], ofc: ["orbit"],
    sma: ["supplementary motor"], dan: ["dorsal attention"], van: ["ventral attention"],
    salience: ["ventral attention"], sensorimotor: ["somatomotor"], somatomotor: ["sensorimotor"],
    frontoparietal: ["fronto parietal", "control"], fpn: ["frontoparietal", "fronto parietal", "control"],
    men: ["males"], women: ["females"], boys: ["males"], girls: ["females"],
  });
  const STRONGER = ["stronger", "higher", "greater", "increased", "increases"];
  const WEAKER = ["weaker", "lower", "reduced", "decreased", "decreases"];

  const wordsOf = (text) =>
    text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? [];
  const regions = regionTexts.map(wordsOf);
  const questions = wordings.map(({ text, ways }) => wordsOf([text, ...ways].join(" ")));
  const vocabulary = new Set([...regions, ...questions, ...allWays.map(wordsOf)].flat());

  // A whole word or a number means itself: "1" is not "12". Anything else may be half typed.
  function hasWord(words, word) {
    if (words.includes(word) || words.includes(SIDES.get(word))) return true;
    const isWhole = vocabulary.has(word) || SIDES.has(word) || /\d$/.test(word);
    return !isWhole && words.some((other) => other.startsWith(word));
  }

  const fitting = (texts, phrase) => texts.map((words) => phrase.every((word) => hasWord(words, word)));
  const isRegion = (phrase) => fitting(regions, phrase).includes(true);
  const isSide = (words) => words.length === 1 && SIDES.has(words[0]);
  const isKnown = (word) => hasWord([...vocabulary], word);

  // "Stronger in males than in females" is also "weaker in females than in males".
  // Each reading is its sign, and then the words of one side and of the other.
  function readingsOf(way) {
    const [, first, rest] = way.match(/^(stronger|weaker) (.*)/) ?? [];
    if (!first) return [];
    const sign = first === "stronger" ? 1 : -1;
    const groups = rest.match(/^in (.+) than in (.+)/)?.slice(1).map(wordsOf);
    if (groups) return [[sign, ...groups], [-sign, groups[1], groups[0]]];
    const words = wordsOf(rest).filter((word) => word !== "higher");
    const isAge = words.includes("age");
    return [[sign, [...words, "higher", ...(isAge ? ["older"] : [])], []], [-sign, [...words, "lower", ...(isAge ? ["younger"] : [])], [], true]];
  }
  const readings = wordings.map(({ ways }) => ways.flatMap(readingsOf));
  const sideWords = allWays.flatMap(readingsOf).flatMap(([, side]) => side);
  const isOnSide = (side, word) => side.some((other) => other === word || other === `${word}s`) || (!vocabulary.has(word) && hasWord(side, word));

  // Takes "stronger in females", or "females stronger", out of the words, as a test of wordings.
  function takeDirection(words) {
    const isDirection = (word) => STRONGER.includes(word) || WEAKER.includes(word);
    const start = words.findIndex((word) => isDirection(word) && !isRegion([word]));
    if (start < 0 || !sideWords.length) return [words, () => true];
    const sign = STRONGER.includes(words[start]) ? 1 : -1;
    const belongs = (word) => ["in", "with", "for", "than"].includes(word) || isOnSide(sideWords, word);
    let [first, end] = [start, start + 1];
    while (end < words.length && belongs(words[end])) end++;
    if (end === start + 1) while (first > 0 && belongs(words[first - 1])) first--;
    const said = [...words.slice(first, start), ...words.slice(start + 1, end)].filter((word) => !["in", "with", "for"].includes(word));
    const than = said.includes("than") ? said.indexOf("than") : said.length;
    const sides = [said.slice(0, than), said.slice(than + 1)];
    const isTurned = said.includes("lower") || said.includes("younger");
    const fits = ([way, one, other, turned], k) =>
      way === sign && (said.length ? Boolean(turned) === isTurned : k % 2 === 0) &&
      [one, other].every((side, n) => sides[n].every((word) => isOnSide(side, word)));
    return [[...words.slice(0, first), ...words.slice(end)], (wording) => readings[wording].some(fits)];
  }

  // A side belongs to the word after it; or, if the query ends in one, to the word before.
  function withSidesBound(parts) {
    const trails = parts.length > 0 && isSide(parts.at(-1));
    const bound = [];
    for (const part of trails ? parts : [...parts].reverse()) {
      if (isSide(part) && bound.length && isRegion(bound.at(-1))) bound.at(-1).push(...part);
      else bound.push([...part]);
    }
    return trails ? bound : bound.reverse();
  }

  function phrasesOf(typed) {
    const isOptional = (part) => part.length === 1 && OPTIONAL.has(part[0]);
    const isNumbered = (part, next) => /^\d/.test(next?.[0] ?? "") && isRegion([...part, ...next]);
    const isAlone = typed.length === 1 && isKnown(typed[0][0]);
    const parts = typed.filter((part, k) => !isOptional(part) || isAlone || isNumbered(part, typed[k + 1]));
    const phrases = [];
    for (const part of withSidesBound(parts)) {
      const last = phrases.at(-1);
      const isNew = !last || part.some((word) => last.includes(word)) || !isRegion([...last, ...part]);
      if (isNew) phrases.push(part);
      else last.push(...part);
    }
    return phrases;
  }

  // Returns a test of a row, by the numbers of its wording and its regions; and the unknown words.
  return (query) => {
    const typed = query.split(/\s+/).map((part) => wordsOf(part).join(" ")).filter(Boolean);
    const spelled = typed.flatMap((part) => {
      const others = vocabulary.has(part) ? [] : (ALSO.get(part) ?? []).map(wordsOf);
      return others.find((words) => words.every(isKnown)) ?? [part];
    });
    const [rest, goesThatWay] = takeDirection(spelled);
    const parts = rest.map((part) => part.split(" ").filter((word, k) => !k || !OPTIONAL.has(word) || isKnown(word)));
    const phrases = phrasesOf(parts);
    const fits = phrases.map((phrase) => ({ regions: fitting(regions, phrase), questions: fitting(questions, phrase) }));
    const found = (wording, a, b) => {
      if (!goesThatWay(wording)) return false;
      const ends = fits.filter((phrase) => !phrase.questions[wording]).map((phrase) => phrase.regions);
      if (ends.length === 2) return (ends[0][a] && ends[1][b]) || (ends[0][b] && ends[1][a]);
      return ends.every((flags) => flags[a] || flags[b]);
    };
    return { found, unknown: phrases.flat().filter((word) => !isKnown(word)) };
  };
}
