site_name: hydrolattice
strict: true
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
nav:
  - Start:
      - About: index.md
      - Tutorial: tutorial.ipynb
      - gallery.md
  - Physics: [model.md, paper.md, trust.md, droplets.md, real-droplets.md, states.md, operators.md, laboratory.md]
  - Use: [python.md, command-line.md, long-runs.md, streams.md, files.md, variables.md, api.md]
  - Inside: [methods.md, performance.md, architecture.md]
validation:
  anchors: warn
plugins:
  - search
  - mkdocs-jupyter: { execute: true, allow_errors: false, cache: false }
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            docstring_options: { returns_multiple_items: false }
            force_inspection: true  # the docstrings are completed on import
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            inherited_members: true
            merge_init_into_class: true
            members_order: source
            separate_signature: true
            filters: ["!^_", "^__call__$"]
markdown_extensions:
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences
extra_css: [site.css]
hooks: [scripts/site_subscripts.py]
extra_javascript:
  - mathjax.js
  - https://cdn.jsdelivr.net/npm/mathjax@3/es5/tex-mml-chtml.js
