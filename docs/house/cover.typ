// A house cover page. Put it in the folder that the station's `templates` names.
#let paper = json(bytes(sys.inputs.paper))
#let facts = paper.facts
#let picture(svg, width) = if svg != none { image(bytes(svg), format: "svg", width: width) }
#let entry(key, value) = if value != "" { (facts.labels.at(key), box(width: 100%, stroke: (bottom: 0.5pt), inset: (bottom: 4pt), value)) }

#set align(center)
#v(1fr)
#picture(paper.logo, 50mm)
#block(text(size: 18pt, paper.issuer))
#block(above: 10mm, below: 14mm, text(size: 30pt, weight: "bold", paper.title))
#set text(size: 12pt)
#grid(
  columns: (62mm, 90mm), row-gutter: 5mm, column-gutter: 4mm, align: (left, center),
  ..entry("number", paper.number),
  ..entry("customer", facts.customer.name),
  ..entry("uut", facts.uut.name),
  ..entry("model", facts.uut.model),
  ..entry("serial", facts.uut.serial),
  ..entry("order_number", facts.order_number),
  ..entry("conclusion", facts.conclusion),
  ..if facts.kind == "notice" { entry("failed_items", facts.failed_items.join("; ")) },
  ..entry("date", facts.date),
  ..entry("due", facts.due),
)
#set text(size: 10pt)
#block(facts.not_judged)
#if facts.deviations.len() > 0 { block(width: 156mm, align(left)[#strong(facts.labels.deviations) #list(..facts.deviations)]) }
#v(1fr)
#picture(facts.seal, 40mm)
#v(1fr)
#block(text(size: 9pt)[#facts.laboratory.address #h(2em) #facts.laboratory.contact])
