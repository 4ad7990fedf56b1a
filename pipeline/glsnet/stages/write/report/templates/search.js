// Reads a query as phrases, each of which must fit one end of a connection or its question.
// So "left precuneus" is one region, and not a left one joined to the right precuneus.
function makeSearch(regionTexts, questionTexts) {
  const SIDES = new Map(
    Object.entries({ left: "left", l: "left", lh: "left", right: "right", r: "right", rh: "right" }),
  );
  const wordsOf = (text) =>
    text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? [];
  const regions = regionTexts.map(wordsOf);
  const questions = questionTexts.map(wordsOf);
  const vocabulary = new Set([...regions, ...questions].flat());

  // A whole word or a number means itself: "1" is not "12". Anything else may be half typed.
  function hasWord(words, word) {
    if (words.includes(word) || words.includes(SIDES.get(word))) return true;
    const isWhole = vocabulary.has(word) || SIDES.has(word) || /\d$/.test(word);
    return !isWhole && words.some((other) => other.startsWith(word));
  }

  const fitting = (texts, phrase) => texts.map((words) => phrase.every((word) => hasWord(words, word)));
  const isRegion = (phrase) => fitting(regions, phrase).includes(true);
  const isSide = (words) => words.length === 1 && SIDES.has(words[0]);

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

  function phrasesOf(query) {
    const phrases = [];
    for (const part of withSidesBound(query.split(/\s+/).map(wordsOf).filter((words) => words.length))) {
      const last = phrases.at(-1);
      const isNew = !last || part.some((word) => last.includes(word)) || !isRegion([...last, ...part]);
      if (isNew) phrases.push(part);
      else last.push(...part);
    }
    return phrases;
  }

  // Returns a test of a row: the numbers of its question's text and of its two regions.
  return (query) => {
    const phrases = phrasesOf(query).map((phrase) => ({
      regions: fitting(regions, phrase),
      questions: fitting(questions, phrase),
    }));
    return (question, a, b) => {
      const ends = phrases.filter((phrase) => !phrase.questions[question]).map((phrase) => phrase.regions);
      if (ends.length === 2) return (ends[0][a] && ends[1][b]) || (ends[0][b] && ends[1][a]);
      return ends.every((fits) => fits[a] || fits[b]);
    };
  };
}
