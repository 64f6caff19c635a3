site_name: gigadenoise
site_dir: build/site
use_directory_urls: false  # So that the site also opens from a disk.
strict: true
validation: {omitted_files: warn, unrecognized_links: warn, anchors: warn}
theme: {name: readthedocs, highlightjs: false}
hooks: [workflows/manual/site_hooks.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [pipeline]
          options:
            docstring_style: numpy
            docstring_options: {warnings: false}
            docstring_section_style: list
            separate_signature: true
            show_root_heading: true
            show_if_no_docstring: true
            show_source: false
            filters: ["!^_"]
nav:
  - Overview: index.md
  - Walk-throughs:
      - walk-throughs/fluorescence.md
      - walk-throughs/slide.md
      - walk-throughs/radar.md
      - walk-throughs/sky.md
      - walk-throughs/collection.md
  - Results: [measuring.md, poor-results.md, presets.md, preview.md, noise.md, defects.md, stacks.md]
  - Files: [formats.md, outputs.md, earth-and-sky.md, plates.md, store.md]
  - At scale: [collections.md, clusters.md, object-storage.md, sizing.md]
  - Reference: [commands.md, options.md, api.md, reference.md, glossary.md, limits.md, benchmarks.md]
  - Background: [how-it-works.md, covariance.md, paper.md, CONTRIBUTING.md]
