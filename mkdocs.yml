site_name: pwacore
strict: true
exclude_docs: "*.py"
hooks: [docs/formulas.py]
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
markdown_extensions: [pymdownx.superfences, {toc: {permalink: true}}]
validation: {anchors: warn, omitted_files: warn}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warn_unknown_params: false}
            heading_level: 3
            show_root_heading: true
            show_source: false
            merge_init_into_class: true
nav:
  - index.md
  - Learn: [install.md, tutorial.md, gallery.md]
  - Guides:
      [surfaces.md, roofs.md, images.md, rasters.md, points.md, knowledge.md, signals.md, continuous.md,
       command.md, files.md, tables.md, saved.md, solvers.md, studies.md, research.md, extending.md]
  - Mathematics: [model.md, method.md, plane-bound.md, glossary.md]
  - Reference: [api.md, reference.md, architecture.md]
  - Benchmarks:
      [benchmarks.md, benchmarks/surfaces.md, benchmarks/roofs.md, benchmarks/planes.md, benchmarks/proofs.md,
       benchmarks/images.md, benchmarks/signals.md, benchmarks/rasters.md, benchmarks/solvers.md]
