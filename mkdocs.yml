# Read by Zensical: see `make docs`.
site_name: Peakshift
site_description: An exact, repeatable emulator of demand response over MQTT
site_dir: build/site
use_directory_urls: false # so that the site opens from disk
extra_css: [site.css]

theme:
  font: false # the site asks the internet for nothing
  features: [navigation.sections, navigation.footer, content.code.copy]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default}
    - {media: "(prefers-color-scheme: dark)", scheme: slate}

markdown_extensions:
  - pymdownx.superfences
  - pymdownx.snippets: {check_paths: true}
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_if_no_docstring: true
            separate_signature: true
            show_signature_annotations: true
            members_order: source
            filters: ["!^_"]

nav:
  - Home: index.md
  - Tutorial:
      - tutorial/first-run.md
  - How-to:
      - The emulator:
          - how-to/install.md
          - how-to/dashboard.md
          - how-to/write-a-policy.md
          - how-to/learning.md
          - how-to/studies.md
          - how-to/plan.md
          - how-to/direct.md
          - how-to/reports.md
      - Questions about a site:
          - how-to/import.md
          - how-to/bills.md
          - how-to/size.md
          - how-to/calls.md
          - how-to/rebound.md
          - how-to/battery.md
          - how-to/power-flow.md
      - Real chargers:
          - how-to/chargers/site.md
          - how-to/chargers/software.md
          - how-to/chargers/access.md
      - Brokers and networks:
          - how-to/mqtt/brokers.md
          - how-to/mqtt/security.md
          - how-to/mqtt/hosts.md
          - how-to/mqtt/outside-devices.md
          - how-to/mqtt/remote-policies.md
          - how-to/mqtt/modelled-network.md
  - Reference:
      - reference/cli.md
      - reference/python.md
      - reference/scenarios.md
      - reference/homes.md
      - reference/cars.md
      - reference/tariffs.md
      - reference/utility-rates.md
      - reference/limits.md
      - reference/phases.md
      - reference/ocpp.md
      - reference/deciding-homes.md
      - reference/batteries.md
      - reference/thermals.md
      - reference/policies.md
      - reference/gym.md
      - reference/theory.md
      - reference/glossary.md
      - reference/results.md
      - reference/changelog.md
      - Formats:
          - reference/formats/traces.md
          - reference/formats/logs.md
          - reference/formats/time-series.md
          - reference/formats/sources.md
          - reference/formats/protocol.md
          - reference/formats/remote-protocol.md
  - Explanation:
      - explanation/design.md
      - explanation/safety.md
      - explanation/layout.md
      - explanation/paper.md
      - explanation/planning.md
      - explanation/balance.md
      - explanation/mpc.md
      - explanation/houses-as-stores.md
      - explanation/estimates.md
      - explanation/benchmarks.md
