site_name: epipatch
strict: true
use_directory_urls: false  # so that the site opens from disk
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from the internet
extra_css: [tables.css]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - Guides: [tutorial.md, engines.md, watching.md, interventions.md, strata.md, calendars.md, sweeps.md, individuals.md, long-runs.md]
  - Your own agents: [mesa.md, mesa-examples.md, mesa-tools.md]
  - Studies: [theory.md, extinction.md, seasons.md, persistence.md, validation.md, analysis.md]
  - Published models:
      - models/two-patch.md
      - models/chain.md
      - models/vihiga.md
      - models/commuters.md
      - models/fisherfolk.md
      - models/targeted-control.md
      - models/measles.md
  - Reference: [format.md, tables.md, commands.md, python.md, results.md]
  - The project: [checks.md, performance.md, architecture.md]
