site_name: pdfdr
site_description: False discovery rate analysis for pandas and xarray
docs_dir: ..
site_dir: ../../site
exclude_docs: |
  config/
  make_pictures.py
theme:
  name: readthedocs
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions:
  - tables
  - fenced_code
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [../..]
          options:
            force_inspection: true
            extensions: [live_signatures.py]
            docstring_style: numpy
            docstring_options:
              warnings: false
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            show_bases: false
            show_root_heading: true
            show_source: false
nav:
  - README.md
  - tables.md
  - experiments.md
  - ab-tests.md
  - rank-tests.md
  - rna-seq.md
  - maps.md
  - climate.md
  - large-data.md
  - recipes.md
  - paper.md
  - samples.md
  - methods.md
  - mistakes.md
  - calibration.md
  - local-fdr.md
  - effects.md
  - covariates.md
  - coming-from.md
  - questions.md
  - performance.md
  - upgrading.md
  - reference.md
  - architecture.md
  - contributing.md
