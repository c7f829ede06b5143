site_name: bssdsl
site_description: Is this battery worth building, and how should it run?
strict: true
use_directory_urls: false

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer]
  palette: { primary: blue grey, accent: blue }

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks: [tools/reference_pages.py]

markdown_extensions:
  - admonition
  - tables
  - toc: { permalink: true }
  - pymdownx.highlight
  - pymdownx.superfences

nav:
  - Start:
      - index.md
      - tutorial.md
  - Use:
      - language.md
      - data.md
      - commands.md
      - results.md
      - warnings.md
      - objectives.md
      - studies.md
      - ci.md
      - editors.md
      - years.md
      - contracts.md
      - battery-life.md
      - financing.md
      - risk.md
      - foresight.md
      - infeasibility.md
      - backends.md
      - python.md
  - Models:
      - mathematics.md
      - germany.md
      - norway.md
      - spain.md
      - italy.md
  - Reference:
      - reference/kinds.md
      - reference/functions.md
      - reference/plugins.md
      - reference/plugin-api.md
      - limits.md
      - performance.md
      - upgrading.md
  - Extend:
      - add-your-country.md
      - plugins.md
      - architecture.md
