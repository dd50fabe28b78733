site_name: sac_mj
site_description: Sequential Action Control for MuJoCo
strict: true
use_directory_urls: false
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
not_in_nav: /source/
hooks: [scripts/manual_hooks.py]
markdown_extensions:
  - tables
  - pymdownx.superfences
  - toc: { permalink: true }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_signature_annotations: true
            separate_signature: true
nav:
  - index.md
  - Tutorials: [tutorial.md, own-robot.md]
  - How-to guides:
      - troubleshooting.md
      - skills.md
      - limits.md
      - planners.md
      - own-costs.md
      - own-loop.md
      - environments.md
      - identify.md
      - assist.md
      - cover.md
      - viewers.md
      - tuning.md
  - Reference:
      [task-files.md, command-line.md, python.md, api.md, robot-files.md, records.md, gallery.md]
  - Method: [method.md, paper.md, results.md, architecture.md]
