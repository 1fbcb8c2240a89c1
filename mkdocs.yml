# The manual as a site: `make docs` builds it with Zensical, and `make serve-docs` shows it.
site_name: mg-env
site_description: Gymnasium environments for microgrid control that come with their answers
site_dir: build/docs
exclude_docs: |
  scripts/
watch: [README.md, CONTRIBUTING.md]

nav:
  - Home: index.md
  - Tutorials:
      - Train, score and explain an agent: tutorials/first-agent.md
      - From a meter file to a design: tutorials/meter-to-design.md
  - How-to guides:
      - Use an environment: environments.md
      - Solve and score: oracles.md
      - Train an agent: training.md
      - Bring your own agent: own-agent.md
      - Use a pretrained agent: pretrained.md
      - Enter the leaderboard: leaderboard.md
      - Fit your own site: own-data.md
      - Measured episodes and backtests: backtests.md
      - Design a plant: design.md
      - Run a study: studies.md
      - Add a model: adding-a-model.md
      - Contribute: contributing.md
  - Models:
      - Concepts and glossary: concepts.md
      - Islanded: islanded.md
      - Village: village.md
      - Finite fuel: finite-fuel.md
      - District: district.md
      - Grid-tied: grid-tied.md
      - Solar home: solar-home.md
      - Learnt demand: learnt-demand.md
  - Reference:
      - Settings and options:
          - Islanded: settings/islanded.md
          - Village: settings/village.md
          - Finite fuel: settings/finite-fuel.md
          - District: settings/district.md
          - Grid-tied: settings/grid-tied.md
          - Solar home: settings/solar-home.md
          - Other options: settings/options.md
      - Commands: commands.md
      - Python API:
          - mg_env: api/mg_env.md
          - baselines: api/baselines.md
          - agents: api/agents.md
      - Data files: data-files.md
      - Public data: public-data.md
      - Leaderboard results: leaderboard-results.md
      - Performance: performance.md
      - Limits: limits.md
      - Citations: citations.md

theme:
  font: false  # The site fetches nothing from elsewhere.
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
extra_css: [site.css]

markdown_extensions:
  - admonition
  - tables
  - toc: {permalink: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - docs.scripts.github_markdown

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_section_style: list
            heading_level: 2
            members_order: source
            filters: public
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_source: false
            show_symbol_type_toc: true
