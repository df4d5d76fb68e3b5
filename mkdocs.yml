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
