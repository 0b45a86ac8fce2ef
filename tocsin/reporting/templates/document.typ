// The PDF of reporting/document.py.
#let data = json(bytes(sys.inputs.content))
#let muted = rgb("#51606f")
#let rule = 0.5pt + rgb("#d9dfe5")
#let project = "Tocsin · " + data.name + if data.simulated { " · simulated data" }

#set document(title: data.title)
#set page(paper: data.paper, margin: 16mm, footer: context text(8pt, muted)[
  #project #h(1fr) #data.title #h(1fr) #counter(page).display("1 of 1", both: true)
])
#set text(10pt, fill: rgb("#1c2630"))
#set par(spacing: 0.7em)
#show heading.where(level: 1): set text(18pt)
#show heading.where(level: 2): set text(12pt)
#show heading: set block(above: 1.1em, below: 0.6em)

#let swatch(meaning, fill, kind, stroke, width, is-dot) = box[
  #box(
    width: if is-dot { 0.6em } else { 1.1em }, height: 0.6em, radius: if is-dot { 50% } else { 0pt },
    fill: rgb(fill), stroke: 0.5pt + rgb(stroke),
  )#h(0.35em)#meaning #h(0.6em)
]

#let picture(drawn, height) = if drawn.svg != "" {
  image(bytes(drawn.svg), format: "svg", width: 100%, height: height, fit: "contain", alt: drawn.title)
  text(8pt, muted)[#strong(drawn.title) #h(0.6em) #drawn.key.map(paint => swatch(..paint)).join(" ")]
}

#let counts(rows) = if rows != () {
  set text(9pt)
  table(
    columns: (1fr,) + (auto,) * (rows.first().len() - 1),
    align: (x, _) => if x == 0 { left } else { right },
    stroke: (_, _) => (bottom: rule), inset: (x: 4pt, y: 3.2pt),
    table.header(..rows.first().map(cell => text(muted, strong(cell)))),
    ..rows.slice(1).flatten(),
  )
}

#let section(part) = {
  heading(level: 2, part.heading)
  if part.warnings != () {
    block(width: 100%, inset: 6pt, fill: rgb("#fff4e0"), stroke: (left: 2pt + rgb("#a15c00")), part.warnings.join(" "))
  }
  part.paragraphs.map(par).join()
  if part.table != () and part.figure.svg != "" {
    grid(columns: (1fr, 1fr), gutter: 12pt, counts(part.table), picture(part.figure, 60mm))
  } else {
    counts(part.table)
    picture(part.figure, if part.name == "places" { 60mm } else { auto })
  }
  for item in part.items {
    block(width: 100%, stroke: (top: rule), inset: (top: 5pt), above: 6pt, (strong(item.first()), ..item.slice(1)).join(linebreak()))
  }
  if part.notes != () { par(text(8pt, muted, part.notes.join(" "))) }
}

// A page that has too much is set smaller, and does not spill onto a third.
#let fitted(body) = layout(room => {
  let height = measure(block(width: room.width, body)).height
  let factor = calc.min(1, 0.99 * room.height / height) * 100%
  scale(factor, origin: top + left, reflow: true, block(width: room.width * (100% / factor), body))
})

#for (number, parts) in data.pages.enumerate() {
  pagebreak(weak: true)
  fitted({
    if number == 0 {
      text(9pt, muted, strong(project))
      heading(level: 1, data.title)
      text(muted, data.subtitle)
    }
    parts.map(section).join()
  })
}
