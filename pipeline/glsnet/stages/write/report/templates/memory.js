// What the reader chose outlasts Back and a reload. A browser would restore a control by itself,
// but after the scripts have drawn, so the controls have autocomplete="off".
const memory = (() => {
  const prefix = `glsnet ${document.documentElement.dataset.result} `;
  return {
    recall(name, otherwise) {
      try {
        return { ...otherwise, ...JSON.parse(sessionStorage.getItem(prefix + name)) };
      } catch {
        return otherwise;
      }
    },
    keep(name, state) {
      try {
        sessionStorage.setItem(prefix + name, JSON.stringify(state));
      } catch {
        // Storage is switched off. Controls and pictures then start afresh, and still agree.
      }
    },
  };
})();
