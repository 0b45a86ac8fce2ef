// Arrow keys change a menu at every step, so with a keyboard the form waits for its button.
let byKeyboard = false;
addEventListener("keydown", () => (byKeyboard = true), true);
addEventListener("pointerdown", () => (byKeyboard = false), true);
addEventListener("change", ({ target }) => {
  if (target.type === "file" || (target.dataset.applies !== undefined && !byKeyboard)) {
    target.form.requestSubmit();
  }
});
addEventListener("submit", () => (document.getElementById("busy").textContent = "Reading the file…"));
