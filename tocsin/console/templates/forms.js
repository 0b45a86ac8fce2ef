// In a form of several buttons, Enter presses the one that the field names.
document.addEventListener("keydown", (event) => {
  const button = event.key === "Enter" && event.target.dataset.enter;
  if (button) {
    event.preventDefault();
    document.getElementById(button).click();
  }
});

// A closed list of choices says which of them are made.
function summarise(picker) {
  const ticked = [...picker.querySelectorAll("input[type=checkbox]:checked")].map((box) => box.labels[0].textContent);
  const typed = picker.querySelector("input[list]")?.value.trim();
  picker.querySelector("summary strong").textContent = [...ticked, typed].filter(Boolean).join(", ") || picker.dataset.none;
}
document.addEventListener("input", (event) => {
  const picker = event.target.closest(".picker");
  if (picker) summarise(picker);
});

// After Back, a browser may show a form as it was left, and not as this page's address has it.
addEventListener("pageshow", (event) => {
  if (!event.persisted) return;
  for (const form of document.querySelectorAll("form[autocomplete=off]")) form.reset();
  document.querySelectorAll(".picker").forEach(summarise);
});

// A note outlasts another form's being sent, and a proxy's sign-in. The tab keeps it until the trail has it.
for (const field of document.querySelectorAll("[data-draft]")) {
  const draft = sessionStorage.getItem(field.dataset.draft) ?? "";
  const saved = [...document.querySelectorAll(".trail .note")].map((note) => note.textContent);
  if (saved.includes(draft.trim())) sessionStorage.removeItem(field.dataset.draft);
  else field.value ||= draft;
  field.addEventListener("input", () => sessionStorage.setItem(field.dataset.draft, field.value));
}
