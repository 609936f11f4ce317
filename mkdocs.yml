site_name: simstudy
site_description: Factorial simulation studies, with methods in Python or R
site_dir: build/site
use_directory_urls: false  # so that the pages also open straight from the disk
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/site_hooks.py]
theme:
  name: material
  font: false  # the site loads nothing from other servers
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
plugins: [search]
markdown_extensions:
  - tables
  - toc: {permalink: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
not_in_nav: /results/paper/
nav:
  - Home: index.md
  - Start here:
      - tutorial.md
      - tutorial_r.md
      - examples/README.md
      - gallery.md
      - glossary.md
  - Guides:
      - guides/compare.md
      - guides/design.md
      - guides/sample_size.md
      - guides/paper.md
      - guides/elsewhere.md
      - guides/debug.md
      - guides/speed.md
      - guides/cluster.md
      - guides/mlflow.md
      - extending.md
  - The five methods:
      - methods/tabular.md
      - methods/weights.md
      - methods/population.md
      - methods/nonnormal.md
      - methods/elicitation.md
      - results/README.md
  - Reference:
      - reference/commands.md
      - reference/studies.md
      - reference/keys.md
      - reference/plugins.md
      - reference/r.md
      - reference/statistics.md
      - reference/reruns.md
      - reference/formats.md
      - reference/python.md
  - The project:
      - performance.md
      - upgrading.md
      - architecture.md
