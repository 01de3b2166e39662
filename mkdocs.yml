# Zensical reads this. `python docs/scripts/gather.py` fills docs_dir first.
site_name: jaxlz
site_description: Exact, batched Lempel-Ziv complexity of time series in JAX
docs_dir: build/pages
strict: true
use_directory_urls: false # so that the built folder can be read without a server

theme:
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
  - Start:
      - install.md
      - guide.md
      - Coming from other libraries: coming-from.md
  - In Python:
      - recordings.md
      - models.md
      - training.md
      - gpu.md
  - From files:
      - command-line.md
      - files.md
      - corpus.md
  - Fields:
      - eeg.md
      - diagnosis.md
  - Background:
      - definitions.md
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
  - Notebooks:
      - notebooks/1_quick_start.md
      - notebooks/2_length_and_parameters.md
      - notebooks/3_spread_on_noise.md
      - notebooks/4_logistic_map.md
      - notebooks/5_chirp.md
      - notebooks/6_mix_process.md
      - notebooks/7_cwru.md
      - notebooks/8_paderborn.md
      - notebooks/9_training_with_equinox.md
      - notebooks/10_eeg.md
      - notebooks/11_learning_a_filter.md
  - Project:
      - contributing.md
      - path-of-a-sample.md
      - CHANGELOG.md
