# `make docs` builds the manual in site/. It opens from disk, and loads nothing from other hosts.
site_name: replacement-sweep
site_description: When to replace a deteriorating system, and how much that depends on the assumptions
use_directory_urls: false
strict: true
hooks: [tools/site_hooks.py]
watch: [README.md]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
not_in_nav: /results/README.md

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, search.highlight, content.code.copy]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default, primary: blue grey }
    - { media: "(prefers-color-scheme: dark)", scheme: slate, primary: blue grey }
extra_css: [assets/manual.css]
extra:
  generator: false
  polyfills: [assets/search-from-disk.js]

plugins:
  - search:
      # Split at punctuation, so that "solve" finds sweep.solve, but keep a name such as time_left whole.
      separator: '[\s\-.,:;=/()\[\]"]+'

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # The anchors that GitHub makes.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

# Paths are those of the repository: see tools/site_hooks.py.
nav:
  - Home: docs/index.md
  - Start:
      - Install, and a first answer: README.md
      - Tutorial: docs/start/tutorial.md
      - State your problem: docs/start/your-problem.md
  - Guides:
      - Run a study: docs/guides/running.md
      - Solve from Python: docs/guides/python.md
      - Fit failure records: docs/guides/fitting.md
      - Discounting and downtime: docs/guides/economics.md
      - Time left for a unit: docs/guides/time-left.md
      - Economic life: docs/guides/economic-life.md
      - Sensitivity, and one policy: docs/guides/analysis.md
      - Forecast a budget: docs/guides/forecast.md
      - The report and its figures: docs/guides/report.md
      - Check by simulation: docs/guides/simulation.md
      - Batch jobs: docs/guides/batch-jobs.md
      - GPUs: docs/guides/gpu.md
  - Reference:
      - Glossary: docs/reference/glossary.md
      - The study file: docs/reference/study-file.md
      - Scenario tables: docs/reference/tables.md
      - Parameters: docs/reference/parameters.md
      - Results: docs/reference/results.md
      - Accuracy: docs/reference/accuracy.md
      - Commands: docs/reference/commands.md
      - Python: docs/reference/python.md
      - Compiling: docs/reference/compiling.md
      - Performance: docs/reference/performance.md
  - Methods:
      - The gpp model: docs/methods/gpp.md
      - How gpp finds an optimum: docs/methods/gpp-search.md
      - Partial repair: docs/methods/virtual-age.md
      - Multi-state systems: docs/methods/multistate.md
      - Repairs that take time: docs/methods/count-models.md
      - The periods model: docs/methods/periods.md
      - The five papers: docs/methods/papers.md
      - Architecture: docs/methods/architecture.md
