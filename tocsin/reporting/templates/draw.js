const specs = JSON.parse(document.getElementById("specs").textContent);
(async () => {
  for (const element of document.querySelectorAll(".chart")) {
    const spec = { ...specs[element.dataset.spec], datasets: { rows: JSON.parse(element.dataset.rows) } };
    // `ast` interprets expressions, so that the page's policy can forbid eval.
    await vegaEmbed(element, spec, { actions: false, renderer: "svg", ast: true });
  }
  document.body.dataset.drawn = "true";
})();
