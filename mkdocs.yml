site_name: jaxlz
site_description: Exact, batched Lempel-Ziv complexity of time series in JAX
strict: true
use_directory_urls: false # so that the built folder can be read without a server
exclude_docs: scripts/
hooks: [docs/scripts/site_hooks.py]
watch: [jaxlz, notebooks, README.md, CHANGELOG.md]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, toc.integrate]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 2 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_root_members_full_path: true
            show_bases: false
            show_source: false
            docstring_section_style: list
            docstring_options: { returns_multiple_items: false, returns_named_value: false }

nav:
  - Home: index.md
  - install.md
  - guide.md
  - definitions.md
  - scaling.md
  - gpu.md
  - training.md
  - command-line.md
  - files.md
  - diagnosis.md
  - Coming from other libraries: coming-from.md
  - paper.md
  - performance.md
  - kernels.md
  - Reference:
      - api.md
      - reference/measures.md
      - reference/scales.md
      - reference/featurize.md
      - reference/io.md
      - reference/diagnosis.md
      - reference/plot.md
      - reference/signals.md
  - Notebooks: [] # filled by the hook
  - contributing.md
  - CHANGELOG.md
