// Every PDF is laid out here. All its text arrives as JSON, so none of it is ever markup.
#let paper = json(bytes(sys.inputs.paper))
#let ink = rgb("#17365d")
#let rule = 0.45pt + luma(110)
#let tint = rgb("#edf1f7")
#let marks = paper.marks.join("  ·  ")

#set document(title: paper.title.replace("\n", " ") + " " + paper.number)
#set text(font: ("Libertinus Serif", "Noto Sans CJK SC"), size: 10pt, lang: paper.lang, ligatures: false, hyphenate: false)
#set par(leading: 0.5em, spacing: 0.75em)
// A long run with no space would leave the page, so it may break anywhere.
#show regex("[!-~]{34,}"): it => it.text.clusters().map(box).join()
#show "U_rel": [U#sub[rel]]
#show "u_c = ": [u#sub[c] = ]
// A cell of figures. Unseen digits around a number line its decimal point up with the others'.
#let figure-cell(said, look) = {
  let signed(part) = part.replace("-", "−")
  let body = if look.number { box(hide(signed(look.before)) + signed(said) + hide(look.after)) } else { said.replace(regex("^-(\\d)"), found => "−" + found.captures.first()) }
  if look.fails { table.cell(fill: luma(215), if look.at_fault { strong(body) } else { body }) } else { body }
}
#set page(
  paper: "a4",
  margin: (x: 20mm, top: 24mm, bottom: 20mm),
  header: context {
    set text(size: 8.5pt)
    set align(left)
    let place = paper.page.replace("{x}", str(here().page())).replace("{y}", str(counter(page).final().first()))
    grid(columns: (1fr, auto), paper.title.replace("\n", " ") + "   " + paper.number, place)
    v(-3pt)
    line(length: 100%, stroke: 0.7pt + ink)
  },
  footer: if marks != none { align(center, text(fill: rgb("#b00020"), weight: "bold", marks)) },
  background: if marks != none { rotate(-40deg, text(size: 50pt, fill: rgb("#f9e9eb"), paper.marks.join("\n"))) },
)
#show heading: set text(fill: ink)
#show heading.where(level: 1): set text(size: 12pt)
#show heading.where(level: 2): set text(size: 10.5pt)
#show heading: set block(above: 1.2em, below: 0.7em)

#let picture(svg, ..size) = image(bytes(svg), format: "svg", ..size)

// Who signed, with their signatures or room for them, and the seal beside that.
#let signatures(part) = {
  set text(size: 8.5pt)
  let (pictures, seal) = part.signing
  let hands = pictures.map(svg => table.cell(stroke: (bottom: none), box(height: 11mm, if svg != none { picture(svg, height: 11mm) })))
  let signed = table(
    columns: (1fr,) * part.rows.first().len(), stroke: rule, inset: (x: 2.5pt, y: 3.5pt), align: center + horizon,
    fill: (_, y) => if y == 0 { tint },
    table.header(..part.rows.first()), ..hands,
    ..part.rows.at(1).map(name => if hands == () { name } else { table.cell(stroke: (top: none), name) }),
    ..part.rows.slice(2).flatten(),
  )
  block(breakable: false, if seal == none { signed } else {
    let stamp = if seal.picture != none { picture(seal.picture, width: 40mm) } else { text(fill: luma(110), seal.label) }
    grid(columns: (1fr, 40mm), rows: (auto,), gutter: 4mm, align: center + horizon, signed, box(height: 40mm, align(horizon, stamp)))
  })
}

#if paper.cover { include "/cover.typ"; pagebreak(weak: true) }
#let opening = align(center)[
  #if paper.logo != none and paper.mark == none { picture(paper.logo, height: 18mm) }
  #if paper.issuer != "" { block(text(size: 13pt, paper.issuer)) }
  #block(above: 1.1em, below: 1.1em, text(size: 21pt, weight: "bold", fill: ink, paper.title))
]
#if paper.mark == none { opening } else {
  let logo = if paper.logo != none { picture(paper.logo, width: 100%) }
  let mark = stack(spacing: 1mm, picture(paper.mark.picture, width: 100%), text(size: 8pt, paper.mark.number))
  block(below: 1.6em, grid(columns: (30mm, 1fr, 30mm), gutter: 2mm, align: center + horizon, logo, opening, mark))
}

// The closing line keeps what comes before it on its page.
#let closes = paper.blocks.len() > 0 and paper.blocks.last().at("last", default: false)
#for (index, part) in paper.blocks.enumerate() {
  let next = paper.blocks.at(index + 1, default: (type: none)).type
  if part.type == "heading" {
    heading(level: part.level, part.text)
  } else if part.at("verdict", default: false) {
    let (back, fore) = if part.fails { (luma(20), white) } else { (none, black) }
    block(sticky: true, width: 100%, inset: 7pt, stroke: 1.2pt + black, fill: back, above: 1.1em, align(center, text(size: 13pt, weight: "bold", fill: fore, part.text)))
  } else if part.type == "text" {
    // Notes stay with the plot that follows them.
    let after = paper.blocks.slice(index).find(other => other.type != "text")
    let held = if after == none { closes and index + 1 < paper.blocks.len() } else { after.type == "figure" }
    // And a line under a heading stays with what follows it.
    let held = held or (index > 0 and paper.blocks.at(index - 1).type == "heading" and (next == "table" or (next == "heading" and part.small)))
    block(sticky: held, spacing: 0.75em, text(size: if part.small { 8pt } else { 9.5pt }, part.text))
  } else if "signing" in part {
    signatures(part)
  } else if part.type == "facts" {
    let roomy = part.at("roomy", default: false)
    let value(place, said) = if place in part.at("stressed", default: ()) { text(size: 1.25em, weight: "bold", said) } else { said }
    set text(size: if roomy { 11pt } else { 9.5pt })
    table(
      columns: (38%, 1fr), stroke: (x: none, y: 0.3pt + luma(190)), inset: (x: 4pt, y: if roomy { 7.5pt } else { 4pt }),
      align: if "stressed" in part { horizon } else { auto },
      ..part.rows.enumerate().map(((place, row)) => (text(fill: luma(70), row.at(0)), value(place, row.at(1)))).flatten(),
    )
  } else if part.type == "table" {
    let count = part.rows.first().len()
    let longest = range(count).map(i => calc.max(..part.rows.map(row => calc.max(..row.at(i).split("\n").map(line => line.len())))))
    // In a crowded table the heads wrap, so a column's share goes by its widest cell or its head's longest word.
    let unbroken(i) = part.rows.first().at(i).split(regex("[ \n]")) + part.rows.slice(1).map(row => row.at(i).split("\n")).flatten()
    let words = range(count).map(i => calc.max(..unbroken(i).map(word => word.len())))
    let share(i) = if count > 11 and not part.across { calc.min(words.at(i), 14) + 4 } else { calc.min(longest.at(i), if part.across and i == 0 { 44 } else { 26 }) + 7 }
    set text(size: if count > 8 { 7.5pt } else { 8.5pt })
    let cells = table(
      columns: range(count).map(i => share(i) * 1fr),
      stroke: rule, inset: (x: 2.5pt, y: 3.5pt), align: center + horizon,
      fill: (x, y) => if (part.across and x == 0) or (not part.across and y == 0) { tint },
      table.header(..if "looks" in part { part.rows.first().zip(part.looks.first()).map(pair => figure-cell(..pair)) } else { part.rows.first() }),
      ..if "looks" in part {
        part.rows.zip(part.looks).slice(1).map(((row, looks)) => row.zip(looks).map(pair => figure-cell(..pair))).flatten()
      } else { part.rows.slice(1).flatten() },
    )
    let long = part.rows.len() > (if part.across { 20 } else { 12 }) or calc.max(..longest) > 200
    let held = next in ("figure", "text") or (next == "table" and part.rows.len() < 4)
    block(breakable: long, sticky: not long and held, cells)
  } else if part.type == "figure" {
    let held = closes and index + 2 == paper.blocks.len()
    block(sticky: held, width: 100%, align(center, image(bytes(part.svg), format: "svg", width: 82%)))
  } else {
    pagebreak(weak: true)
  }
}
