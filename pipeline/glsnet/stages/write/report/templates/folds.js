(() => {
  const folds = [...document.querySelectorAll("main details")];
  const open = memory.recall("folds", {});
  folds.forEach((fold, k) => {
    fold.open = open[k] ?? fold.open;
    fold.addEventListener("toggle", () => memory.keep("folds", Object.assign(open, { [k]: fold.open })));
  });

  const menu = document.querySelector("nav details");
  addEventListener("click", (event) => event.target.closest("nav summary") || (menu.open = false));
  addEventListener("keydown", (event) => event.key === "Escape" && (menu.open = false));
})();
