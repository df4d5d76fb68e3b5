site_name: testexec
site_description: A test executive for calibration laboratories
site_dir: build/site
exclude_docs: |
  *.py
  __pycache__/
  /reference_openings.toml
theme:
  name: readthedocs
  highlightjs: false # it would be fetched from the internet
hooks:
  - docs/site_hooks.py
plugins:
  - search
validation:
  anchors: warn
  omitted_files: warn
nav:
  - Home: index.md
  - Tutorial:
      - tutorial/first-certificate.md
      - tutorial/first-certificate.zh.md
  - For technicians:
      - how-to/connect.md
      - how-to/standard.md
      - how-to/limits.md
      - how-to/console.md
      - how-to/forms.md
      - how-to/overnight.md
      - how-to/loggers.md
      - how-to/amend.md
  - For quality managers:
      - how-to/sign.md
      - how-to/own-certificate.md
      - how-to/verification.md
      - how-to/scope.md
      - how-to/check-standards.md
      - how-to/due.md
      - how-to/compare.md
      - how-to/back-up.md
      - how-to/upgrade.md
  - For authors of methods and plugins:
      - how-to/sequence.md
      - how-to/text-instrument.md
      - how-to/plugin.md
      - how-to/program.md
  - Explanation:
      - explanation/safety.md
      - explanation/uncertainty.md
      - explanation/evidence.md
      - explanation/architecture.md
      - explanation/figures.md
  - Reference:
      - reference/commands.md
      - reference/json.md
      - reference/faults.md
      - reference/api.md
      - reference/station-keys.md
      - reference/job-keys.md
      - reference/sequence-keys.md
      - reference/data-sheet-keys.md
      - reference/budget-keys.md
      - reference/comparison-keys.md
      - reference/methods.md
      - reference/drivers.md
      - reference/comparison-formulas.md
      - reference/files.md
      - reference/documents.md
      - reference/store.md
      - reference/wrong-results.md
      - reference/glossary.md
