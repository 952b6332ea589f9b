site_name: building-cosim
site_description: A house and its heat pump as Modelica FMUs, in closed loop with predictive controllers
site_dir: build/site
strict: true
exclude_docs: /tools/
not_in_nav: /repository/
hooks: [docs/tools/site_hook.py]
extra_css: [site.css]

theme:
  name: material
  # The site fetches nothing, so that it works offline.
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

use_directory_urls: false
plugins:
  - search:
      # A dotted key is found by each of its parts.
      separator: '[\s\-.,:=\[\]()"/]+'

markdown_extensions:
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc: { permalink: true, toc_depth: 3 }

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/first-experiment.md
      - tutorials/choose-a-heat-pump.md
      - tutorials/your-fmu.md
      - tutorials/your-controller.md
  - How-to:
      - how-to/your-data.md
      - how-to/choosing.md
      - how-to/studies.md
      - how-to/your-fmu.md
      - how-to/boptest.md
      - how-to/identification.md
      - how-to/validation.md
      - how-to/python.md
      - how-to/plug-ins.md
  - Reference:
      - reference/experiment.md
      - reference/keys.md
      - reference/commands.md
      - reference/api.md
      - reference/support.md
      - reference/input-files.md
      - reference/datasheets.md
      - reference/results-format.md
      - reference/files-and-reuse.md
      - reference/fmu-export.md
      - reference/architecture.md
  - Methods:
      - methods/controllers.md
      - methods/bill.md
      - methods/models.md
      - methods/modelica-library.md
      - methods/ashrae-140.md
      - methods/identification.md
      - methods/solver.md
      - methods/penalty.md
  - Studies:
      - studies/findings.md
      - studies/uncertainty.md
      - studies/self-consumption.md
      - studies/demand-response.md
      - studies/outages.md
      - studies/load-shifting.md
  - repository/CONTRIBUTING.md
