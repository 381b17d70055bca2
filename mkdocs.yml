site_name: netdsl
site_description: A modelling language for network optimisation that proves its answers
strict: true
use_directory_urls: false
hooks: [docs/website/hooks.py]
exclude_docs: |
  *.py
  __pycache__/

# `folder/*` stands for the folder's pages that are not listed by name. Any other page that is missing fails the build.
nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How-to:
      - how-to/spreadsheet.md
      - how-to/coming-from.md
      - how-to/periods.md
      - how-to/infeasible.md
      - how-to/shadow-prices.md
      - how-to/scenarios.md
      - how-to/share-results.md
      - how-to/notebooks.md
      - how-to/*
  - Problems:
      - problems/flows.md
      - problems/gains.md
      - problems/charges.md
      - problems/commodities.md
      - problems/traffic.md
      - problems/vehicles.md
      - problems/projects.md
      - problems/power.md
      - problems/outages.md
      - problems/cuts.md
      - problems/formulations.md
      - problems/*
  - Gallery: examples/index.md
  - Reference:
      - reference/installation.md
      - reference/language.md
      - reference/attributes.md
      - reference/functions.md
      - reference/tables.md
      - reference/formats.md
      - reference/command-line.md
      - reference/terminal.md
      - reference/results.md
      - reference/paths.md
      - reference/pictures.md
      - reference/page.md
      - reference/sweeps.md
      - reference/checking.md
      - reference/python.md
      - reference/changing.md
      - reference/methods.md
      - reference/*
  - Explanation:
      - explanation/certificates.md
      - explanation/methods.md
      - explanation/*
      - architecture.md
      - benchmarks.md
  - Project:
      - CHANGELOG.md
      - CONTRIBUTING.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  # The theme would fetch its fonts from Google.
  font: false
  icon:
    logo: material/graph-outline
  palette:
    primary: blue grey
    accent: deep orange
  features: [content.code.copy, navigation.tabs, navigation.footer, search.highlight, toc.follow]
extra:
  generator: false
extra_css: [website/style.css]

plugins:
  - search:
      # Also finds `from_arrays` in `netdsl.from_arrays`, and `sensitivity` in `--sensitivity`.
      separator: '[\s\-.,:()\[\]"`/=]+'

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # The same anchors as plain Markdown has on a code host.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }
