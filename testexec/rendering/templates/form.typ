// A blank field form. All its text arrives as JSON, so none of it is ever markup.
#let paper = json(bytes(sys.inputs.paper))
#let ink = rgb("#17365d")

#set document(title: paper.title)
#set text(font: ("Libertinus Serif", "Noto Sans CJK SC"), size: 9pt, lang: paper.lang, ligatures: false, hyphenate: false)
#set par(leading: 0.45em, spacing: 0.6em)
// A long run with no space would leave its cell, so it may break anywhere.
#show regex("[!-~]{28,}"): it => it.text.clusters().map(box).join()

#let cells(rows, height) = rows.flatten().map(cell => table.cell(
  colspan: cell.across, rowspan: cell.down, fill: if cell.style == "label" { rgb("#edf1f7") },
  inset: (x: 2pt, y: height), if cell.text == "" { hide[0] } else { cell.text },
))

#for form in paper.blocks {
  // A page that gets loose still says whose it is.
  set page(
    paper: "a4", flipped: true, margin: (x: 14mm, top: 13mm, bottom: 16mm),
    header: context {
      let place = paper.page.replace("{x}", str(here().page())).replace("{y}", str(counter(page).final().first()))
      set text(size: 8pt)
      grid(columns: (1fr, auto), (paper.issuer, paper.title, form.title, form.serial).filter(t => t != "").join("  ·  "), place)
    },
    footer: grid(columns: (1fr, 1fr), ..form.signers.map(who => [#who #box(width: 50mm, line(length: 100%, stroke: 0.4pt))])),
  )
  align(center, text(size: 14pt, weight: "bold", fill: ink, form.title))
  align(center, text(size: 8pt, form.notes.join("   ")))
  for part in form.grids {
    let count = part.rows.first().map(cell => cell.across).sum()
    block(above: 2mm, table(
      columns: (1fr,) * count, stroke: 0.45pt + luma(90), align: center + horizon,
      ..if part.heading > 0 { (table.header(..cells(part.rows.slice(0, part.heading), 3.5pt)),) },
      ..cells(part.rows.slice(part.heading), if part.heading > 0 { 5.5pt } else { 5pt }),
    ))
  }
}
