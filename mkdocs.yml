site_name: testexec
site_description: A test executive for calibration laboratories
site_dir: build/site
use_directory_urls: false # so that the built pages can be opened from a folder, with no server
exclude_docs: |
  *.py
  __pycache__/
  /reference_openings.toml
theme:
  name: readthedocs
  highlightjs: false # it would be fetched from the internet
plugins:
  - search
validation:
  anchors: warn
